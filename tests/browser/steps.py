"""What a person does on a page."""

from playwright.sync_api import expect


def follow(page, *names):
    for name in names:
        page.get_by_role("link", name=name, exact=True).first.click()


def press(page, name):
    page.get_by_role("main").get_by_role("button", name=name).click()


def shows(page, words):
    expect(page.get_by_role("main")).to_contain_text(words)
