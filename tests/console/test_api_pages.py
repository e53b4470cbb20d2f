"""`/` and `/docs`, in the console's browser."""


def test_the_home_page_leads_to_docs_that_need_no_other_host(browser, api):
    with browser.new_context() as context:
        page, foreign = context.new_page(), []

        def keep_to_loopback(route):
            if route.request.url.startswith(api.url):
                route.continue_()
            else:
                foreign.append(route.request.url)
                route.abort()

        page.route("**/*", keep_to_loopback)
        page.goto(api.url)
        page.get_by_role("link", name="The API").click()
        page.get_by_text("Read Events").click()
        page.get_by_text("New batches, likes and matches").wait_for()
        assert foreign == []
