from django.urls import path

from dashboard.operations import views

urlpatterns = [path("healthz", views.healthz, name="healthz")]
