"""Opens outputs as their readers would: in a browser, and through LaTeX."""

import html
import json
import os
import re
import subprocess

from pipeline import tool

_PROBE = """<script>onload = () => {
  const all = (selector) => [...document.querySelectorAll(selector)];
  const facts = {
    text: document.body.innerText,
    headings: all("h2").map((h) => h.innerText),
    images: all("img").length,
    broken: all("img").filter((image) => !image.naturalWidth).length,
    external: all("[src], link").filter((e) => !(e.src || e.href).startsWith("data:")).length,
    dangling: all("a[href^='#']").filter((a) => !document.getElementById(a.hash.slice(1))).length,
    overflows: document.documentElement.scrollWidth > innerWidth
      || document.body.scrollWidth > document.documentElement.offsetWidth,
  };
  document.body.textContent = "FACTS" + JSON.stringify(facts) + "FACTS";
}</script>"""


def inspect_in_browser(page, folder, width=None):
    """Facts about a page, copied away from its neighbours and loaded in headless Chromium.

    Its window has a least width, so a phone's `width` is that of the page.
    """
    narrow = f"<style>html {{ width: {width}px }}</style>" if width else ""
    copy = folder / "page.html"
    copy.write_text(page.read_text("utf-8").replace("</head>", f"{narrow}{_PROBE}</head>"), "utf-8")
    flags = "--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking"
    flags += " --disable-component-update --disable-sync --window-size=900,900 --dump-dom"
    if hasattr(os, "geteuid") and os.geteuid() == 0:
        flags += " --no-sandbox"
    command = [tool("chromium"), *flags.split(), f"--user-data-dir={folder}/browser", copy.as_uri()]
    dom = subprocess.run(command, capture_output=True, text=True, timeout=120, check=True).stdout
    return json.loads(html.unescape(re.search(r"<body>FACTS(.*)FACTS", dom, re.S)[1]))


def compile_latex(files, folder, preamble=""):
    """Each file must compile with booktabs and the preamble, and fit the page of an article."""
    body = "\n".join(rf"\noindent\input{{{path}}}\clearpage" for path in files)
    preamble = r"\documentclass{article}\usepackage{booktabs}" + preamble
    (folder / "all.tex").write_text(f"{preamble}\\begin{{document}}\n{body}\n\\end{{document}}")
    command = [tool("pdflatex"), "-interaction=nonstopmode", "-halt-on-error", "all.tex"]
    done = subprocess.run(command, cwd=folder, capture_output=True, text=True, errors="replace")
    assert done.returncode == 0, done.stdout[-2000:]
    assert not re.findall("Overfull.*|.*too large.*|.*multiply defined", done.stdout)
