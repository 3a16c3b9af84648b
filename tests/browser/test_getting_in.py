from playwright.sync_api import expect

from tests.authenticator import app_code
from tests.browser.steps import follow, press
from tests.factories import PASSWORD, SiteFactory, make_customer, make_staff
from tests.letters import code_sent_to, link_sent_to


def sign_in(page, email, password=PASSWORD):
    page.get_by_label("E-mail address").fill(email)
    page.get_by_label("Password").fill(password)
    press(page, "Sign in")


def test_a_customer_signs_up_and_claims_an_account_with_a_code(visit, inspect):
    SiteFactory(name="Cold store", account_number="1234567-8", email_on_file="bills@example.com")
    page = visit()
    page.goto("/accounts/login/")
    inspect(page, "sign-in")
    follow(page, "Create an account")
    page.get_by_label("Your name").fill("Test Newcomer")
    page.get_by_label("Work e-mail address").fill("new@example.com")
    page.get_by_label("Password").fill("Password2027")
    press(page, "Create account")
    expect(page.get_by_role("alert")).to_contain_text("too easy to guess")
    inspect(page, "sign-up")
    page.get_by_label("Password").fill(PASSWORD)
    page.get_by_role("button", name="Show").click()
    expect(page.get_by_label("Password")).to_have_attribute("type", "text")
    press(page, "Create account")
    page.goto(link_sent_to("new@example.com"))
    press(page, "Confirm")
    page.get_by_label("Account number").fill("12345678")
    press(page, "Send the code")
    inspect(page, "claim-code")
    page.get_by_label("Eight-digit code").fill(code_sent_to("bills@example.com"))
    press(page, "Confirm")
    expect(page.get_by_role("link", name="Cold store")).to_be_visible()


def test_without_a_code_staff_approve_the_claim(visit, inspect):
    SiteFactory(name="Cold store", account_number="777")
    page = visit(make_customer(SiteFactory().company))
    follow(page, "Sites")
    follow(page, "Claim an account")
    page.get_by_label("Account number").fill("777")
    press(page, "Send the code")
    follow(page, "Ask the program staff instead")
    page.get_by_label("Who are you?").fill("Their energy consultant.")
    press(page, "Ask for approval")

    staff = visit(make_staff("program"))
    follow(staff, "See claims")
    follow(staff, "user0@example.com")
    inspect(staff, "review-claim")
    staff.get_by_label("Approve as read-only").check()
    staff.get_by_label("How did you check?").fill("Called the plant.")
    press(staff, "Decide")

    page.goto(link_sent_to("user0@example.com"))
    follow(page, "Cold store")
    expect(page.locator(".timeline")).to_contain_text("Called the plant.")


def test_staff_invite_a_company_whose_manager_invites_a_colleague(visit, inspect):
    staff = visit(make_staff("program"))
    follow(staff, "Customers")
    follow(staff, "Add a company")
    staff.get_by_label("Company name").fill("Test Foods")
    staff.get_by_label("first manager").fill("boss@example.com")
    press(staff, "Add company")
    follow(staff, "Add a site")
    for label, value in {"Site name": "Bakery", "Account number": "42", "Rate schedule": "PL-TOU"}.items():
        staff.get_by_label(label).fill(value)
    staff.get_by_label("Service level").select_option("5")
    press(staff, "Add site")
    follow(staff, "Edit details")
    staff.get_by_label("Service level").select_option("3")
    staff.get_by_label("The present one was always wrong").check()
    press(staff, "Save")
    press(staff, "Save the change")
    expect(staff.locator(".timeline")).to_contain_text("Service level: 5 → 3")

    page = visit()
    page.goto(link_sent_to("boss@example.com"))
    inspect(page, "invitation")
    page.get_by_label("Your name").fill("Test Boss")
    page.get_by_label("Choose a password").fill(PASSWORD)
    press(page, "Accept the invitation")
    follow(page, "Settings", "Team", "Invite someone")
    page.get_by_label("E-mail address").fill("colleague@example.com")
    page.get_by_label("Read-only").check()
    press(page, "Send the invitation")
    expect(page.get_by_text("Read-only · The link works until")).to_be_visible()
    inspect(page, "team")
    follow(page, "Leave")
    press(page, "Leave")
    expect(page.get_by_role("alert")).to_contain_text("only manager")


def test_staff_mend_a_file_of_accounts_and_import_it(visit, inspect):
    page = visit(make_staff("program"))
    follow(page, "Customers")
    follow(page, "Import a file")
    text = "Company,Site name,Account number,State,Rate schedule,Service level\nTest Foods,Bakery,42,{},PL-TOU,5\n"

    def upload(state):
        file = {"name": "accounts.csv", "mimeType": "text/csv", "buffer": text.format(state).encode()}
        page.get_by_label("CSV file or workbook").set_input_files(file)
        press(page, "Preview")

    upload("TX")
    expect(page.get_by_role("row", name="2 State Enter OK or AR")).to_be_visible()
    inspect(page, "import")
    follow(page, "Send the file again")
    upload("OK")
    press(page, "Import")
    follow(page, "Sites")
    expect(page.get_by_role("link", name="Bakery")).to_be_visible()


def test_a_forgotten_password_is_reset(visit):
    user = make_customer(SiteFactory().company)
    page = visit()
    page.goto("/accounts/login/")
    follow(page, "Forgot your password?")
    page.get_by_label("E-mail address").fill(user.email)
    press(page, "Send the link")
    page.goto(link_sent_to(user.email))
    for label in ("New password", "New password again"):
        page.get_by_label(label, exact=True).fill("quiet turbines hum along")
    press(page, "Save password")
    follow(page, "Go to sign-in")
    sign_in(page, user.email, "quiet turbines hum along")
    expect(page.get_by_text(f"Signed in as {user.email}")).to_be_visible()


def test_staff_set_up_a_second_factor_and_later_use_a_recovery_code(visit, inspect, settings):
    settings.STAFF_NEED_SECOND_FACTOR = True
    user = make_staff()
    page = visit()
    page.goto("/accounts/login/")
    sign_in(page, user.email)
    page.get_by_label("Password").fill(PASSWORD)
    press(page, "Confirm")
    inspect(page, "second-factor")
    page.get_by_label("Code from the app").fill(app_code(page.locator("#key").inner_text()))
    press(page, "Turn on")
    inspect(page, "recovery-codes")
    recovery_code = page.locator(".codes code").first.inner_text()
    follow(page, "I have saved them")
    page.get_by_role("button", name="Sign out").click()
    sign_in(page, user.email)
    page.get_by_label("Code").fill(recovery_code)
    press(page, "Sign in")
    follow(page, "Settings", "Your account", "Manage")
    expect(page.get_by_text("Codes left: 9.")).to_be_visible()
