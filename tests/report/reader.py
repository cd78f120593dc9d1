"""Uses an open report as its reader would, and reads what is drawn from the SVG itself."""

from itertools import pairwise

from playwright.sync_api import expect

expect.set_options(timeout=180_000)

# Every straight piece of the named traces, and where each tick stands, in pixels of the window.
_LINES = r"""([chart, name]) => [...document.querySelectorAll(`#${chart} .scatterlayer .trace`)]
    .filter((trace) => trace.__data__[0].trace.name === name)
    .flatMap((trace) => [...trace.querySelectorAll("path.js-line")])
    .flatMap((path) => {
        const points = [...path.getAttribute("d").matchAll(/([-\d.]+),([-\d.]+)/g)]
            .map(([, x, y]) => new DOMPoint(+x, +y).matrixTransform(path.getScreenCTM()))
            .map(({ x, y }) => [x, y]);
        const colour = path.style.stroke;
        return points.slice(1).map((end, index) => ({ colour, ends: [points[index], end] }));
    })
    // A train's line also runs on under its dwell bars.
    .filter(({ ends }) => !name.endsWith("runs") || ends[0][1] !== ends[1][1])"""
_MARKERS = """(name) => [...document.querySelectorAll("#graph .scatterlayer .trace")]
    .filter((trace) => trace.__data__[0].trace.name === name)
    .flatMap((trace) => [...trace.querySelectorAll(".point")])
    .map((point) => [point.getScreenCTM().e, point.getScreenCTM().f])"""
# The words that the browser has broken across two lines.
_BROKEN_WORDS = r"""() => {
    const walker = document.createTreeWalker(document.querySelector("main"), NodeFilter.SHOW_TEXT);
    const [range, broken] = [new Range(), []];
    while (walker.nextNode()) {
        for (const word of walker.currentNode.data.matchAll(/[\p{L}\p{N}]+/gu)) {
            range.setStart(walker.currentNode, word.index);
            range.setEnd(walker.currentNode, word.index + word[0].length);
            if (range.getClientRects().length > 1) broken.push(word[0]);
        }
    }
    return broken;
}"""
_TICKS = """(axis) => [...document.querySelectorAll(`#graph .${axis}tick text`)]
    // Plotly hides a label that would stand out over the edge.
    .filter((text) => text.getClientRects().length)
    .map((text) => {
        const { e, f } = text.getScreenCTM();
        const label = (text.querySelector(".line") ?? text).textContent;
        return [label.replace(/ \\[[\\d+]+]$/, ""), axis === "x" ? e : f];
    })"""


class Reader:
    def __init__(self, page):
        self.page = page

    def type(self, field, text):
        self.page.fill(field, text)
        self.page.press(field, "Enter")

    def pick_train(self, train_id):
        self.type("#pick-train", train_id)

    def pick_corridor(self, first, last, via=""):
        self.page.fill("#pick-from", first)
        self.page.fill("#pick-to", last)
        self.type("#pick-via", via)
        self.page.locator("#pick-via").blur()

    def press(self, section, label):
        self.page.locator(section).get_by_role("button", name=label, exact=True).click()

    def text(self, selector):
        return " ".join(self.page.inner_text(selector).split())

    def texts(self, selector):
        return self.page.locator(selector).all_text_contents()

    def first_column(self, section):
        return self.texts(f"{section} tbody td:first-child")

    def stations(self):
        return [label for label, _ in sorted(self._ticks("y"), key=lambda tick: tick[1])]

    def times(self):
        return [label for label, _ in self._ticks("x")]

    def colours(self, trace):
        return [line["colour"] for line in self.page.evaluate(_LINES, ["graph", trace])]

    def legend(self):
        """The colour of each entry of the legend, by its label."""
        keys = self.page.locator("#colour-keys span").evaluate_all(
            "(keys) => keys.map((key) => [key.textContent, key.firstChild.style.borderColor])"
        )
        return dict(keys)

    def heights(self, trace):
        """How many pixels down the window each line begins."""
        return [line["ends"][0][1] for line in self.page.evaluate(_LINES, ["graph", trace])]

    def marks(self, trace):
        """The middle of each marker, in pixels of the window."""
        return self.page.evaluate(_MARKERS, trace)

    def lanes(self, trace, station):
        """How many pixels below a station each level line near it lies."""
        level = self._levels()[station]
        ends = [line["ends"] for line in self.page.evaluate(_LINES, ["graph", trace])]
        return [round(a[1] - level, 1) for a, b in ends if a[1] == b[1] and abs(a[1] - level) < 30]

    def gaps(self):
        """The pixels between each station and the next."""
        return [below - above for above, below in pairwise(sorted(self._levels().values()))]

    def shapes(self, name):
        """The stations between which each shape of this name lies."""
        boxes = self.page.evaluate(
            """(name) => [...document.querySelectorAll("#graph .shapelayer path")]
                .filter((path) => graph.layout.shapes[path.dataset.index].name === name)
                .map((path) => path.getBoundingClientRect().toJSON())""",
            name,
        )
        return sorted(
            (self._station_at(box["top"]), self._station_at(box["bottom"])) for box in boxes
        )

    def broken_words(self):
        return self.page.evaluate(_BROKEN_WORDS)

    def lines(self, trace):
        """Each line as (station, minute, station, minute), read off the axes of the graph.

        Minutes are those of the first tick's day, and go on counting past midnight.
        """
        return sorted(
            tuple(part for x, y in line["ends"] for part in self._read_off(x, y))
            for line in self.page.evaluate(_LINES, ["graph", trace])
        )

    def block(self, selector):
        box = self.page.locator(selector).evaluate(
            "(node) => node.getBoundingClientRect().toJSON()"
        )
        corners = (box["x"], box["y"]), (box["x"] + box["width"], box["y"] + box["height"])
        return tuple(part for x, y in corners for part in self._read_off(x, y))

    def point_at(self, minute, *stations):
        """Moves the mouse to a minute, at a station or midway between two. Returns the tooltip."""
        self.page.locator("#graph").scroll_into_view_if_needed()
        return self.hover(*self.pixel(minute, *stations))

    def pixel(self, minute, *stations):
        levels = self._levels()
        start, left, pixels_a_minute = self._time_scale()
        y = sum(levels[station] for station in stations) / len(stations)
        return left + (minute - start) * pixels_a_minute, y

    def hover(self, x, y):
        # Scrolling hides the tooltip, and its event comes only with the next frame.
        self.page.evaluate("new Promise((done) => requestAnimationFrame(() => setTimeout(done)))")
        self.page.mouse.move(x, y)
        return self.text("#tooltip") if self.page.is_visible("#tooltip") else None

    def click(self):
        self.page.mouse.down()
        self.page.mouse.up()

    def show_network(self):
        self.page.locator("#network").scroll_into_view_if_needed()
        self.page.wait_for_selector("#network .scatterlayer .trace", state="attached")

    def edge_middles(self, trace):
        self.show_network()
        lines = self.page.evaluate(_LINES, ["network", trace])
        return [[(a + b) / 2 for a, b in zip(*line["ends"], strict=True)] for line in lines]

    def _ticks(self, axis):
        return self.page.evaluate(_TICKS, axis)

    def _levels(self):
        return dict(self._ticks("y"))

    def _time_scale(self):
        ticks = [(int(label[:2]) * 60 + int(label[3:5]), x) for label, x in self._ticks("x")]
        (start, left), (second, right) = next(pairwise(ticks))
        return start, left, (right - left) / ((second - start) % 1440)

    def _station_at(self, y):
        station, level = min(self._levels().items(), key=lambda entry: abs(entry[1] - y))
        # A standing train may be in a lane, 5 pixels beside the station's line.
        assert abs(level - y) < 7, "a line ends between two stations"
        return station

    def _read_off(self, x, y):
        start, left, pixels_a_minute = self._time_scale()
        return self._station_at(y), round(start + (x - left) / pixels_a_minute)
