from django.urls import path

from dashboard.desk.views import last_desk

urlpatterns = [path("", last_desk, name="overview")]
