import pytest
from playwright.sync_api import expect
from serving import configure, every_pair, free_address, served

expect.set_options(timeout=60_000)

TOKEN = "0123456789abcdef"


@pytest.fixture
def page(browser):
    """A page that must raise no error and ask nothing of another machine."""
    page, errors, requests = browser.new_page(viewport={"width": 1280, "height": 720}), [], []
    page.on("pageerror", lambda error: errors.append(error))
    page.on("request", lambda request: requests.append(request.url))
    yield page
    page.close()
    assert errors == []
    assert all("127.0.0.1:" in url for url in requests)


def click_last_column(page):
    canvas = page.locator("#pairs canvas")
    box = canvas.bounding_box()
    canvas.click(position={"x": box["width"] - 10, "y": box["height"] / 2})


def test_the_demo_shows_health_and_savings_first_and_a_paths_history_on_a_click(page):
    address = free_address()
    with served(address, "--demo", "--listen", address):
        page.goto(f"http://{address}/")
        expect(page.locator("#summary .verdict")).to_be_in_viewport()
        expect(page.locator(".tile").first).to_contain_text("90%of probes saved: 11 of 110")
        expect(page.locator(".tile").first).to_be_in_viewport()
        for figure in "#mean svg", "#map svg", "#pairs canvas":
            expect(page.locator(figure)).to_be_visible()
        click_last_column(page)
        expect(page.locator("#path-card h2")).to_contain_text("→ Washington")
        expect(page.locator("#path svg")).to_be_in_viewport()


def test_behind_a_token_it_waits_then_updates_itself_then_admits_to_being_offline(page, tmp_path):
    address = free_address()
    (tmp_path / "token").write_text(TOKEN)
    config = configure(tmp_path, listen=address, interval_s=0.2, token_file="token")
    with served(address, config) as (process, client):
        page.goto(f"http://anyone:{TOKEN}@{address}/")
        expect(page.locator("#summary .verdict.warn")).to_contain_text("nothing is known")
        expect(page.locator("#pairs-card")).to_be_hidden()
        client.post("/api/v1/measurements", json=every_pair(), auth=("", TOKEN))
        expect(page.locator("#summary .verdict.good")).to_contain_text("Healthy")
        expect(page.locator("#pairs canvas")).to_be_visible()
        process.kill()
        expect(page.locator("#offline")).to_contain_text("out of date")


def test_500_sites_can_be_filtered_and_clicked_and_names_stay_text(page, tmp_path):
    odd, address = "z<img src=x onerror=fail()>", free_address()
    sites = [f"site{number:03}" for number in range(499)]
    (tmp_path / "net.csv").write_text("\n".join(["node", *sites, odd]))
    config = configure(tmp_path, listen=address, interval_s=1, round_trip=True)
    with served(address, config) as (_, client):
        rows = [{"src": site, "dst": odd, "delay_ms": 9} for site in sites]
        client.post(
            "/api/v1/measurements", json=[*rows[1:], rows[0] | {"delay_ms": None, "loss": 1}]
        )
        page.goto(f"http://{address}/")
        expect(page.locator("#summary")).to_contain_text(odd)
        page.get_by_label("From").fill("site123")
        page.get_by_label("To", exact=True).fill("z<")
        canvas = page.locator("#pairs canvas")
        box = canvas.bounding_box()
        canvas.click(position={"x": box["width"] - 10, "y": box["height"] - 15})
        expect(page.locator("#path-card h2")).to_contain_text(f"site123 → {odd}")
        assert page.locator("img").count() == 0


def test_a_page_of_another_origin_cannot_write(page, tmp_path):
    ours, theirs = free_address(), free_address()
    attempt = """async ([url, rows]) => {
        const post = { method: "POST", body: JSON.stringify(rows) };
        await fetch(url, { ...post, mode: "no-cors" }).catch(() => {});
        const headers = { "Content-Type": "application/json" };
        await fetch(url, { ...post, headers }).catch(() => {});
    }"""
    with served(ours, configure(tmp_path, listen=ours)) as (_, client):
        for origin, stored in (theirs, 0), (ours, 30):
            page.route("**/blank", lambda route: route.fulfill(content_type="text/html", body=""))
            page.goto(f"http://{origin}/blank")
            page.evaluate(attempt, [f"http://{ours}/api/v1/measurements", every_pair()])
            assert len(client.get("/api/v1/measurements").json()["measurements"]) == stored
