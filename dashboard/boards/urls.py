from django.urls import include, path

from dashboard.boards import edit_views, views

_one_board = [
    path("", views.show, name="board"),
    path("tiles/", views.tiles, name="board-tiles"),
    path("wall/", views.wall, name="wall"),
    path("copy/", views.copy, name="copy-board"),
    path("edit/", edit_views.edit, name="edit-board"),
    path("describe/", edit_views.describe, name="describe-board"),
    path("delete/", edit_views.delete, name="delete-board"),
    path("panels/", edit_views.add_panel, name="add-panel"),
    path("panels/<int:tile_id>/", edit_views.change_panel, name="change-panel"),
    path("panels/<int:tile_id>/remove/", edit_views.remove_panel, name="remove-panel"),
]

urlpatterns = [
    path("boards/", views.boards, name="boards"),
    path("boards/instruments/", edit_views.instruments, name="board-instruments"),
    path("boards/wall-worker.js", views.wall_worker, name="wall-worker"),
    path("boards/<slug:key>/", include(_one_board)),
]
