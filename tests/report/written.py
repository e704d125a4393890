"""A report's words and figures as they are written, for the tests that need no browser."""

import html
import json
import re

from ffjax.report import write_report

_CHART = re.compile(r'aria-label="([^"]*)" style[^>]*></div>\s*<script[^>]*>(.*?)</script>', re.S)


class Written:
    def __init__(self, folder):
        page, *books = write_report(folder)
        self.book = books[0] if books else None
        main = page.read_text(encoding="utf-8").split("<main>")[1].split("</main>")[0]
        self.charts = {html.unescape(t): json.loads(c)["data"] for t, c in _CHART.findall(main)}
        self._markup = re.sub(r"<script.*?</script>", "", main, flags=re.S)
        self.text = " ".join(html.unescape(re.sub(r"<[^>]+>", " ", self._markup)).split())

    def rows(self, heading):
        """Of the first table after that heading."""
        after = re.split(rf">{re.escape(heading)}</h[23]>", self._markup)[1]
        body = after.split("<tbody>")[1].split("</tbody>")[0]
        rows = (re.findall(r"<td[^>]*>(.*?)</td>", row, re.S) for row in body.split("<tr>")[1:])
        return [list(map(html.unescape, row)) for row in rows]
