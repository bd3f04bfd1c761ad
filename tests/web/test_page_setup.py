"""The Setup tab in a real Chromium."""

from tests.web.page import wait_text


def test_an_edit_shows_its_error_at_the_field_and_then_saves(show, visit, tmp_path):
    server = show()
    page = visit(server)
    page.click("#tab-setup")
    page.click('[data-path="output,1"]')
    assert page.locator("#field-path").is_disabled()
    page.fill("#field-pixels", "many")
    wait_text(page, '[data-key="pixels"] .error', "use a whole number")
    page.fill("#field-pixels", "6")
    page.click("#add-string")
    page.click("#save")
    wait_text(page, "#setup-state", "config.toml is running")
    assert server.status()["outputs"][1]["pixels"] == 56
    assert "# The roof comes first." in (tmp_path / "config.toml").read_text()
    page.click("#tab-live")
    wait_text(page, "#preview-facts", "60 pixels")


def test_the_form_has_the_keys_of_the_strings_format(show, visit):
    server = show()
    page = visit(server)
    page.click("#tab-setup")
    page.click('[data-path="output,1"]')

    def shown():
        keys = ("pixels", "order", "reverse", "channels", "dimmers")
        return [key for key in keys if page.locator(f"#field-{key}").count()]

    assert shown() == ["pixels", "order", "reverse"]
    page.select_option("#field-format", "mono")
    assert shown() == ["pixels", "reverse"]
    page.select_option("#field-format", "raw")
    assert shown() == ["channels", "dimmers"]
    page.fill("#field-channels", "14")
    page.click("#save")
    wait_text(page, "#setup-state", "config.toml is running")
    assert server.status()["outputs"][1]["pixels"] == 1
