from django.urls import path

from gatemeter.web.account import colleagues, notifications, views

urlpatterns = [
    path("account/", views.Account.as_view(), name="account"),
    path("colleagues/", colleagues.Colleagues.as_view(), name="colleagues"),
    path("colleagues/<int:id>/", colleagues.Colleague.as_view(), name="colleague"),
    path("notifications/", notifications.Notifications.as_view(), name="notifications"),
]
