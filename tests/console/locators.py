"""Playwright helpers that locate elements by accessible name."""


def get_panel(page, title):
    return page.get_by_role("region", name=title, exact=True)


def get_rows(container):
    return container.locator("tbody tr")


def get_rows_with_cell(container, cell_text):
    """Return the rows of `container` that have a cell whose entire text is `cell_text`."""
    page = getattr(container, "page", container)
    return get_rows(container).filter(has=page.get_by_role("cell", name=cell_text, exact=True))


def get_button(container, label):
    return container.get_by_role("button", name=label, exact=True)


def click_button(container, label):
    get_button(container, label).click()


def wait_for_refresh(page):
    """Wait until a refresh that starts after this call has begun, and the next one too."""
    for _ in range(2):
        with page.expect_response("**/api/health"):
            pass


def fill_field(container, label, value):
    container.get_by_label(label, exact=True).fill(value)


def consume_expected_errors(errors, expected_text):
    """Assert and remove the `errors` that contain `expected_text`. The browser logs every failed request."""
    assert any(expected_text in error for error in errors)
    errors[:] = [error for error in errors if expected_text not in error]
