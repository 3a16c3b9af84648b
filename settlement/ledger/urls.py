from django.urls import path

from settlement.ledger.views import closing, disputes, program, statements

MONTH = "<int:year>/<int:month>/"
SITE, COMPANY = "statements/sites/<int:site_id>/", "statements/companies/<int:company_id>/"
EVENT, STAFF_MONTH = "statements/events/<int:participation_id>/", f"staff/billing/months/{MONTH}"
SEASON, SITE_SEASON = (
    "statements/season/companies/<int:company_id>/<int:year>/",
    "statements/season/<int:agreement_id>/",
)
PDF, CSV, XLSX = {"form": "pdf"}, {"form": "csv"}, {"form": "xlsx"}

app_name = "ledger"
urlpatterns = [
    path("statements/", statements.months, name="statements"),
    path(SITE, statements.months, name="site_statements"),
    path(f"{SITE}{MONTH}", statements.statement, name="statement"),
    path(f"{SITE}{MONTH}statement.pdf", statements.statement, PDF, name="statement_pdf"),
    path(f"{SITE}{MONTH}statement.csv", statements.statement, CSV, name="statement_csv"),
    path(COMPANY, statements.months, name="company_statements"),
    path(f"{COMPANY}{MONTH}", statements.statement, name="company_statement"),
    path(f"{COMPANY}{MONTH}statement.pdf", statements.statement, PDF, name="company_statement_pdf"),
    path(f"{COMPANY}{MONTH}statement.csv", statements.statement, CSV, name="company_statement_csv"),
    path("statements/season/", statements.season, name="season"),
    path("statements/season/companies/<int:company_id>/", statements.season, name="company_latest_season"),
    path(SEASON, statements.season, name="company_season"),
    path(f"{SEASON}report.pdf", statements.season, PDF, name="company_season_pdf"),
    path(f"{SEASON}report.xlsx", statements.season, XLSX, name="company_season_xlsx"),
    path(SITE_SEASON, statements.site_season, name="site_season"),
    path(f"{SITE_SEASON}report.pdf", statements.site_season, PDF, name="site_season_pdf"),
    path(f"{SITE_SEASON}report.xlsx", statements.site_season, XLSX, name="site_season_xlsx"),
    path(f"{SITE_SEASON}case.json", statements.season_case_file, name="season_case_file"),
    path(f"{EVENT}case.json", statements.case_file, name="case_file"),
    path("statements/questions/", disputes.questions, name="questions"),
    path("statements/questions/<int:dispute_id>/", disputes.question, name="question"),
    path("statements/questions/<int:dispute_id>/reply/", disputes.reply, name="reply"),
    path("statements/questions/files/<int:disputefile_id>/", disputes.file, name="question_file"),
    path("statements/questions/dispute/<int:participation_id>/", disputes.dispute, name="dispute"),
    path(
        "statements/questions/baseline/<int:participation_id>/",
        disputes.request_baseline_days,
        name="request_baseline_days",
    ),
    path("statements/questions/ahead/<int:agreement_id>/", disputes.request_days_ahead, name="request_days_ahead"),
    path("staff/billing/months/", closing.months, name="months"),
    path(STAFF_MONTH, closing.month, name="month"),
    path(f"{STAFF_MONTH}close/", closing.close, name="close"),
    path(f"{STAFF_MONTH}billing.csv", closing.export, CSV, name="export_csv"),
    path(f"{STAFF_MONTH}billing.xlsx", closing.export, XLSX, name="export_xlsx"),
    path("staff/billing/questions/", disputes.staff_questions, name="staff_questions"),
    path("staff/billing/questions/<int:dispute_id>/", disputes.staff_question, name="staff_question"),
    path("staff/billing/questions/<int:dispute_id>/answer/", disputes.answer, name="answer"),
    path("staff/dashboard/", program.dashboard, name="dashboard"),
    path("staff/dashboard/<int:programyear_id>/", program.dashboard, name="year_dashboard"),
    path("staff/review/", program.review, name="review"),
    path("staff/review/<int:prompt_id>/", program.prompt, name="prompt"),
    path("staff/review/<int:prompt_id>/done/", program.reviewed, name="reviewed"),
]
