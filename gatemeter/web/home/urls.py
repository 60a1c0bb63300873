from django.urls import path

from gatemeter.web.home import nights, search, views

urlpatterns = [
    path("", views.Home.as_view(), name="home"),
    path("latest-runs/", views.LatestRuns.as_view(), name="latest-runs"),
    path("nights/start/", nights.Start.as_view(), name="start-night"),
    path("help/", views.Help.as_view(), name="help"),
    path("search/", search.Search.as_view(), name="search"),
]
