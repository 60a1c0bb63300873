from django.urls import path

from gatemeter.web.settlement import (
    adjustments,
    calendar,
    explaining,
    gateway,
    imports,
    reconciling,
    reports,
    run,
    runs,
    stale,
    statements,
    tracing,
    uploads,
)

urlpatterns = [
    path("meter-data/", uploads.Uploads.as_view(), name="meter-data"),
    path("meter-data/uploads/<int:id>/", uploads.OneUpload.as_view(), name="upload"),
    path("meter-data/imports/", imports.Imports.as_view(), name="imports"),
    path("meter-data/imports/<int:id>/", imports.OneImport.as_view(), name="import"),
    path("meter-data/calendar/", calendar.Calendar.as_view(), name="completeness"),
    path("meter-data/eiep3/", gateway.GatewayFile.as_view(), name="eiep3"),
    path("runs/", runs.Runs.as_view(), name="runs"),
    path("runs/new/", runs.NewRun.as_view(), name="new-run"),
    path("runs/stale/", stale.StaleDays.as_view(), name="stale-days"),
    path("runs/<int:run>/", run.OneRun.as_view(), name="run"),
    path("runs/<int:run>/points/", tracing.Points.as_view(), name="run-points"),
    path("runs/<int:run>/points/<str:id>/", tracing.PointDays.as_view(), name="run-point"),
    path("runs/<int:run>/compare/", adjustments.Comparison.as_view(), name="compare"),
    path("runs/<int:run>/reports/", reports.Reports.as_view(), name="reports"),
    path("statements/", statements.Statements.as_view(), name="statements"),
    path("statements/<int:run>/", statements.OneStatement.as_view(), name="statement"),
    path("explain/<str:id>/", explaining.Explanation.as_view(), name="explain"),
    path("reconcile/", reconciling.Reconcile.as_view(), name="reconcile"),
    path("reconcile/<slug:id>/", reconciling.Outcome.as_view(), name="reconciliation"),
]
