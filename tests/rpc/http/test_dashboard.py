"""The dashboard in Chromium, against real servers."""

import json
import re
import signal
import struct

from faultrank.rpc.token_file import issue_token
from faultrank_client import Client, changes, records
from faultrank_client.v1 import service_pb2 as pb
from tests.support.running import CLUSTER, SHOP, SMALL, faultrank, stub

MARKUP = '<img src=x onerror="window.hacked=1">'
REPLAY_WATCH = """bytes => {
    const realFetch = window.fetch;
    window.fetch = async (url, options) => {
        if (!url.endsWith("/WatchRanking")) return realFetch(url, options);
        const body = new ReadableStream({start: sink => sink.enqueue(new Uint8Array(bytes))});
        return new Response(body, {headers: {"content-type": "application/connect+proto"}});
    };
}"""
OVERRUNS = """() => [...document.querySelectorAll("rect[height='34']")].flatMap(rect => {
    const frame = rect.getBBox();
    const found = [];
    for (let text = rect.nextSibling; text?.tagName === "text"; text = text.nextSibling) {
        const {x, width} = text.getBBox();
        const isItsOwn = !text.hasAttribute("font-style");
        if (isItsOwn && (x < frame.x || x + width > frame.x + frame.width)) found.push(text.textContent);
    }
    return found;
})"""


def expect(subject):
    from playwright.sync_api import expect

    return expect(subject)


def panel(page, title):
    return page.get_by_role("region", name=title, exact=True)


def names(page):
    return panel(page, "Ranking").locator(".named .clipped")


def values(page):
    return panel(page, "Ranking").locator(".value")


def top_probability(page):
    return panel(page, "Top probability").locator(".figure")


def box(page, name):
    return page.locator(f'[role=treeitem][data-name="{name}"]')


def model_file(components, gates):
    return "model.json", json.dumps({"components": components, "gates": gates}).encode()


def test_a_streamed_change_reorders_the_page(open_page, server, client, name):
    client.load(name, SMALL)
    page = open_page(server, model=name)
    expect(names(page)).to_have_text(["a", "b", "c"])
    expect(top_probability(page)).to_have_text("0.1540")
    expect(panel(page, "Ranking").locator(".tag")).to_have_text("exact")
    row_of_a = panel(page, "Ranking").locator("[data-name=a] button")
    row_of_a.focus()
    page.clock.set_fixed_time(page.evaluate("Date.now()") / 1000)  # Or the arrows would fade.

    assert [ack.revision for ack in client.stream(name, [{"a": 0.001}])] == [2]
    expect(names(page)).to_have_text(["b", "c", "a"])
    expect(values(page)).to_have_text(["0.9836", "0.9836", "0.01543"])
    expect(row_of_a.get_by_label("down 2 places")).to_be_visible()
    expect(row_of_a).to_be_focused()
    expect(panel(page, "Top probability")).to_contain_text("0.06094 to 0.1540")
    expect(box(page, "a")).to_have_class(re.compile("heat-3"))

    client.update(name, [changes.add_component("d", 0.5), changes.update_gate("top", inputs=["d"])])
    expect(page.get_by_role("treeitem")).to_have_count(2)
    client.delete(name)
    expect(page.get_by_role("status")).to_have_text("No ranking")
    expect(values(page)).to_have_count(0)


def test_a_zone_outage_from_the_banner_to_the_explanation_to_the_repair(
    open_page, server, client, name
):
    client.load(name, CLUSTER)
    client.update(name, changes.set_state("zone-a", "failed"))
    page = open_page(server, model=name)
    situation = panel(page, "Situation")
    expect(situation).to_contain_text("zone-a has failed, and checkout misses its SLO")
    expect(situation).to_contain_text("10 new single points of failure: node-b1")
    expect(page.get_by_role("list", name="Journeys")).to_contain_text("misses 99.8%")
    expect(page.locator("[data-host=zone-a]")).to_have_class("culprit")
    expect(page.locator("[data-service=db_primary]")).to_contain_text("down · 0 of 1 up")
    expect(page.get_by_role("list", name="Fixes").locator("li").first).to_contain_text(
        "repair zone-a"
    )

    situation.get_by_role("button", name="Why?").click()  # The rise came before the page opened.
    explanation = panel(page, "Explanation")
    expect(explanation).to_contain_text("Why it rose from 0.001183 to 0.05323")
    expect(explanation.locator("li")).to_have_text([re.compile("zone-a 0.0001 to failed")])

    client.update(name, changes.set_state("db_standby/0", "failed"))
    expect(situation).to_contain_text("Outage: Customers cannot pay")
    expect(situation.get_by_role("listitem").first).to_contain_text("repair zone-a")
    expect(explanation.locator("li")).to_have_count(2)
    expect(page).to_have_title(re.compile(r"^\(outage\)"))
    assert "0" not in values(page).all_text_contents()

    client.update(name, client.status(name).top_events[0].repairs[0].changes)
    expect(situation).to_contain_text("db_standby/0 has failed")
    client.update(name, changes.set_state("db_standby/0", "unknown"))
    expect(situation).to_contain_text("Nothing has failed")
    explanation.get_by_role("button", name="Close").click()
    chart = page.locator(".chart.risk").bounding_box()
    page.mouse.move(chart["x"] + 5, chart["y"] + 50)
    page.mouse.down()
    page.mouse.move(chart["x"] + chart["width"] - 1, chart["y"] + 50, steps=3)
    page.mouse.up()
    expect(explanation).to_contain_text("No change from revision 1 to 5")

    page.set_viewport_size({"width": 360, "height": 740})
    expect(top_probability(page)).to_be_in_viewport()
    page.wait_for_function("() => document.documentElement.scrollWidth <= 360")


def test_an_outage_of_another_journey_is_in_the_banner(open_page, server, client, name):
    services = {f"s{number}": 0.001 for number in range(12)}
    journeys = {f"j{number:02}": {"calls": [f"s{number}"]} for number in range(12)}
    client.load(name, ("m.json", json.dumps({"services": services, "journeys": journeys}).encode()))
    client.update(name, changes.set_state("s11/self", "failed"))
    page = open_page(server, model=name)
    expect(panel(page, "Situation")).to_contain_text("Outage: j11")
    expect(page.get_by_role("list", name="Journeys").locator("li").first).to_have_text("j11down")


def test_the_tree_shows_causes_and_counts_failures(open_page, server, client, name):
    components = {"a": 0.1, "b": 0.1, "c": 0.1, "power": {"probability": 0.1, "fails": ["a", "b"]}}
    client.load(name, model_file(components, {"top": {"at_least": 3, "of": ["a", "b", "c"]}}))
    page = open_page(server, model=name)
    expect(box(page, "top")).to_contain_text("if all 3 fail")
    expect(box(page, "power").first).to_contain_text("Cause: power")


def test_the_page_survives_a_restart_and_a_silent_server(open_page, start_server):
    server = start_server("--heartbeat-seconds", 0.1)
    page = open_page(server)
    expect(page.get_by_role("heading", name="No models yet")).to_be_visible()
    with Client(server.address) as client:
        client.load("m", SMALL)
    expect(names(page)).to_have_text(["a", "b", "c"])

    server.stop()
    expect(page.get_by_role("status")).to_have_text("Connection lost")
    expect(page.locator(".banner")).to_contain_text("Stale: these figures are of revision 1")
    expect(page).to_have_title(re.compile(r"^\(stale\)"))
    server.start()
    with Client(server.address) as client:
        client.update("m", {"a": 0.001})
    expect(names(page)).to_have_text(["b", "c", "a"])
    expect(page.get_by_role("status")).to_have_text("Live")
    expect(page.locator(".banner")).to_have_count(0)
    expect(page.locator(".trace")).to_have_attribute("d", re.compile("M.+M"))  # A gap.

    server.process.send_signal(signal.SIGSTOP)
    expect(page.get_by_role("status")).to_have_text("Connection lost")
    server.process.send_signal(signal.SIGCONT)
    expect(page.get_by_role("status")).to_have_text("Live")


def test_a_ranking_that_lags_the_model_is_marked_stale(open_page, server, client, name):
    client.load(name, SMALL)
    ranking = stub(server).GetRanking(pb.GetRankingRequest(model=name)).ranking
    heartbeat = {"revision": 2, "ranked_revision": 1, "interval": {"seconds": 600}}
    stream = b""
    for event in ({"update": {"ranking": ranking}}, {"heartbeat": heartbeat}):
        data = pb.WatchRankingResponse(**event).SerializeToString()
        stream += struct.pack(">BI", 0, len(data)) + data
    page = open_page(server, model=name)
    page.add_init_script(f"({REPLAY_WATCH})({list(stream)})")
    page.reload()
    expect(page.get_by_role("status")).to_have_text("Stale")
    expect(page.locator(".banner")).to_contain_text("of revision 1. The server is still ranking")


def test_a_panel_that_lags_the_ranking_is_marked_stale(open_page, server, client, name):
    client.load(name, SMALL)
    page = open_page(server, model=name)
    spectrum, held = panel(page, "Energy spectrum"), []
    expect(spectrum).to_contain_text("revision 1")
    page.route("**/GetSpectrum", lambda route: held.append(route))
    client.update(name, [changes.set_state("c", "failed")])
    expect(spectrum).to_contain_text("stale: revision 1")
    while not held:
        page.wait_for_timeout(20)
    held[0].continue_()
    expect(spectrum.locator(".energy")).to_have_count(3)
    expect(spectrum).not_to_contain_text("stale")


def test_markup_in_a_model_stays_text(open_page, server, client, name):
    components = {"a": {"probability": 0.2, "label": MARKUP, "element": MARKUP}, MARKUP: 0.1}
    model = f"{name} {MARKUP}"
    client.load(model, model_file(components, {"top": {"label": MARKUP, "or": ["a", MARKUP]}}))
    page = open_page(server, model=model)
    expect(names(page)).to_have_text([MARKUP, MARKUP])
    expect(page.get_by_role("heading", level=1)).to_have_text(model)
    expect(page.get_by_role("navigation")).to_contain_text(model)
    expect(panel(page, "Elements")).to_contain_text(MARKUP)
    expect(box(page, "a")).to_contain_text(MARKUP)
    what_if = panel(page, "What if")
    what_if.get_by_label("Component", exact=True).fill(f"{MARKUP}!")
    what_if.get_by_role("button", name="Fails").click()
    expect(what_if.get_by_role("alert")).to_contain_text("<img src=x onerror=")
    assert page.locator("img[onerror]").count() == 0
    assert page.evaluate("window.hacked") is None


def test_what_if_leaves_the_live_model_alone(open_page, server, client, name):
    client.load(name, SMALL)
    page = open_page(server, model=name)
    what_if = panel(page, "What if")
    panel(page, "Ranking").locator("[data-name=b] button").click()
    expect(what_if.get_by_label("Component", exact=True)).to_have_value("b")
    what_if.get_by_role("button", name="Fails").click()
    expect(what_if.locator(".headline")).to_have_text(re.compile(r"0.1540 would be\s*0.3700"))
    expect(top_probability(page)).to_have_text("0.1540")

    probability = what_if.get_by_label("Probability")
    for wrong in ("0,5", "7", ""):
        probability.fill(wrong)
        probability.press("Enter")
        expect(what_if.get_by_role("alert")).to_contain_text("from 0 to 1")
    probability.fill("0.5")
    probability.press("Enter")
    expect(what_if.locator(".figure")).to_have_text("0.2350")
    assert client.ranking(name).revision == 1

    # It follows the live model, and a supposed probability counts even against a known state.
    client.update(name, [changes.set_state("b", "failed")])
    expect(what_if.locator(".headline")).to_have_text(re.compile(r"0.3700 would be\s*0.2350"))


def test_what_if_acts_where_it_can(open_page, server, client, name):
    components = {"a": 0.1, "b": 0.2, "power": {"probability": 0.1, "fails": ["a", "b"]}}
    client.load(name, model_file(components, {"top": "a and b"}))
    what_if = panel(open_page(server, model=name), "What if")
    what_if.get_by_label("Component", exact=True).fill("a")
    what_if.get_by_role("button", name="Fails").click()
    expect(what_if.locator(".figure")).to_have_text("0.2800")  # As evidence, it would be 0.62.

    components = {"a": {"rate": 1e-4}, "b": {"rate": 1e-4}}
    client.load(name, model_file(components, {"top": {"cold_spare": ["a", "b"]}}))
    found_failed = client.what_if(name, [changes.set_state("a", "failed")], "birnbaum")
    expect(what_if.locator(".figure")).to_have_text(f"{found_failed.top_probability:.4f}")


def test_a_contradiction_marks_the_page_stale_until_it_passes(open_page, server, client, name):
    components = {"a": 0.1, "power": {"probability": 0.1, "fails": ["a"]}}
    client.load(name, model_file(components, {"top": {"or": ["a"]}}))
    page = open_page(server, model=name)
    expect(top_probability(page)).to_have_text("0.1900")
    client.update(name, [changes.set_state("power", "failed"), changes.set_state("a", "working")])
    expect(page.locator(".banner")).to_contain_text("cannot occur together")
    expect(page.get_by_role("status")).to_have_text("Stale")
    client.update(name, [changes.set_state("power", "working")])
    expect(page.get_by_role("status")).to_have_text("Live")
    expect(top_probability(page)).to_have_text("0")


def test_stale_inputs_are_not_called_live(open_page, server, client, name):
    client.load(name, SMALL)
    page = open_page(server, model=name)
    expect(page.get_by_role("status")).to_have_text("Live")
    report = {"name": "probe", "stale": [{"name": "a", "reason": "the query matched no series"}]}
    client.update(name, changes.Change(put={"feed": report}))
    expect(page.get_by_role("status")).to_have_text("Stale inputs")
    expect(page.locator(".banner")).to_contain_text("the query matched no series")
    client.update(name, records.drop("feed", "probe"))
    expect(page.get_by_role("status")).to_have_text("Live")


def test_infinite_undefined_and_tiny_values_are_told_apart(open_page, server, client, name):
    client.load(name, model_file({"a": 0.1, "b": 0.0}, {"top": "a or b"}))
    page = open_page(server, model=name)
    page.get_by_label("Measure").select_option("rrw")
    expect(values(page)).to_have_text(["∞", "1"])
    expect(panel(page, "Ranking")).to_contain_text("By what factor does the risk fall")
    client.update(name, {"a": 0.0})
    expect(values(page)).to_have_text(["undefined", "undefined"])
    client.update(name, {"a": 0.9999999})
    expect(top_probability(page)).to_have_text(re.compile(r"^0\.99999990"))

    wide = {f"c{number}": 0.01 for number in range(600)}
    client.load(f"{name} wide", model_file(wide, {"top": {"or": list(wide)}}))
    log10 = client.ranking(f"{name} wide", "spectral", 1).components[0].log10_spectral
    page = open_page(server, model=f"{name} wide", by="spectral")
    expect(values(page).first).to_have_text(f"{10 ** (log10 % 1):.3f}e{log10 // 1:.0f}")
    expect(panel(page, "Ranking")).to_contain_text("588 more of rank 1")


def test_a_token_opens_the_page_and_sampling_is_labelled(open_page, start_server, tmp_path):
    token = issue_token(tmp_path / "tokens.json", "admin", [""], [""])
    options = ["--tokens", tmp_path / "tokens.json", "--diagram-nodes", 1, "--samples", 20_000]
    server = start_server(*options)
    bridge = {"top": "(a and b) or (b and c) or (c and d) or (a and d and e)"}
    with Client(server.address, token=token) as client:
        client.load("m", model_file(dict.fromkeys("abcde", 0.2), bridge))
    page = open_page(server, model="m")
    page.get_by_label("Token").fill("frk_wrong")
    page.keyboard.press("Enter")
    expect(page.get_by_role("alert")).to_contain_text("does not accept")
    page.get_by_label("Token").fill(token)
    page.keyboard.press("Enter")
    expect(panel(page, "Ranking").locator(".tag")).to_have_text("sampled")
    expect(values(page)).to_have_text([re.compile("^≈ ")] * 5)
    expect(panel(page, "Ranking").locator(".interval")).to_have_count(5)
    expect(top_probability(page)).to_have_text(re.compile("^≈ "))
    assert token not in page.url


def test_upload(open_page, server, client, name):
    page = open_page(server, model=name)
    dialog = page.get_by_role("dialog")

    def upload(content):
        file = {"name": "up.yaml", "mimeType": "text/plain", "buffer": content}
        dialog.get_by_label("Files").set_input_files(file)
        dialog.get_by_label("Name", exact=True).fill(f"{name} up")
        dialog.get_by_role("button", name="Load").click()

    page.get_by_role("button", name="Upload a model").click()
    upload(b"components: {a: 7}\ngates: {top: a or a}")
    expect(dialog.get_by_role("alert")).to_contain_text("up.yaml")
    upload(SMALL[1])
    expect(names(page)).to_have_text(["a", "b", "c"])

    page.get_by_role("button", name="Upload a model").click()
    upload(SHOP.read_bytes())
    expect(dialog.get_by_role("alert")).to_contain_text("already")
    assert client.ranking(f"{name} up").revision == 1
    dialog.get_by_label("Replace").check()
    upload(SHOP.read_bytes())
    expect(names(page).first).to_have_text("Payment gateway")


def test_elements_spectrum_and_top_events_on_a_narrow_dark_screen(open_page, server, client, name):
    client.load(name, SHOP)
    page = open_page(server, model=name)
    page.set_viewport_size({"width": 360, "height": 740})
    page.emulate_media(color_scheme="dark")
    for event in ("checkout_down", "browsing_down"):
        page.get_by_label("Top event").select_option(event)
        ranked = client.elements(name, "risk_removed", top_event=event).elements
        expect(panel(page, "Elements").locator(".clipped")).to_have_text([e.name for e in ranked])
        degrees = client.ranking(name, top_event=event).component_count + 1
        expect(page.locator(".energy")).to_have_count(degrees)
    assert page.evaluate("document.documentElement.scrollWidth") <= 360
    expect(page.locator("body")).to_have_css("background-color", "rgb(14, 18, 24)")


def test_the_tree_by_keyboard(open_page, server, client, name):
    client.load(name, SMALL)
    page = open_page(server, model=name)
    expect(box(page, "c")).to_contain_text("#2")
    box(page, "top").focus()
    for key, reached in [("ArrowRight", "a"), ("ArrowDown", "pair"), ("ArrowLeft", "pair")]:
        page.keyboard.press(key)
        expect(box(page, reached)).to_be_focused()
    expect(box(page, "c")).to_have_count(0)
    page.keyboard.press("ArrowRight")
    expect(box(page, "pair")).to_have_attribute("aria-expanded", "true")
    page.keyboard.press("End")
    expect(box(page, "c")).to_be_focused()
    page.keyboard.press("Enter")
    expect(panel(page, "What if").get_by_label("Component", exact=True)).to_have_value("c")


def test_any_component_of_a_large_tree_can_be_found(corpus, open_page, server, client, name):
    client.load(name, corpus / "jbd9601.xml")
    least = client.ranking(name, "criticality").components[-1]
    page = open_page(server, model=name)
    expect(top_probability(page)).to_have_text("0.7551")
    expect(page.get_by_role("treeitem").first).to_be_visible()
    assert page.get_by_role("treeitem").count() < 30

    page.get_by_label("Find a component").fill(least.name)
    panel(page, "Ranking").locator(f"[data-name={least.name}] button").click()
    page.get_by_role("tree").scroll_into_view_if_needed()
    expect(box(page, least.name).first).to_be_in_viewport()
    expect(box(page, least.name).first).to_contain_text(f"#{least.rank}")


def test_a_very_large_model_is_drawn_on_request(open_page, server, client, name):
    wide = {f"c{number}": 1e-5 for number in range(5000)}
    client.load(name, model_file(wide, {"top": {"or": list(wide)}}))
    page = open_page(server, model=name)
    expect(panel(page, "Ranking")).to_contain_text("of 5,000 components · at least 988 more")
    expect(page.get_by_role("tree")).to_have_count(0)
    page.get_by_role("button", name="Show them").click()
    expect(page.get_by_role("treeitem").last).to_contain_text("4992 more")


def test_more_tabs_than_a_browser_has_connections(open_page, server, client, name):
    client.load(name, SMALL)
    show = """hidden => {
        Object.defineProperty(document, "hidden", {value: hidden, configurable: true});
        document.dispatchEvent(new Event("visibilitychange"));
    }"""  # Headless, every tab counts as shown.
    pages = []
    for _ in range(7):
        pages.append(open_page(server, model=name))
        expect(top_probability(pages[-1])).to_have_text("0.1540")
        pages[-1].evaluate(show, True)
    expect(pages[0].get_by_role("status")).to_have_text("Paused")
    pages[0].evaluate(show, False)
    expect(pages[0].get_by_role("status")).to_have_text("Live")


def test_the_report_leads_with_findings_and_its_text_fits(browser, tmp_path):
    name = "PAYMENT-WORKER-WITH-A-VERY-LONG-NAME"
    (tmp_path / "m.yaml").write_text(CLUSTER.read_text().replace("storefront", name))
    page = browser.new_page()
    page.set_content(faultrank("report", tmp_path / "m.yaml").stdout)
    expect(page.locator("header")).to_contain_text("That meets its SLO of 99.8%.")
    assert all(page.locator("svg text", has_text=f"NAME/{slot}").count() for slot in range(3))
    overruns = page.evaluate(OVERRUNS)
    page.close()
    assert overruns == []
