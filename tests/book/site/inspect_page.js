// Everything wrong with the open page, as a list of sentences.
() => {
  const SMALLEST = 0.55; // a formula may shrink to fit, while it stays legible
  const article = document.querySelector("article");
  const faults = [];
  const report = (fault, text) => faults.push(`${fault}: ${text.trim().slice(0, 200)}`);

  const texts = document.createTreeWalker(article, NodeFilter.SHOW_TEXT);
  while (texts.nextNode()) {
    const { data, parentElement } = texts.currentNode;
    if (parentElement.closest("pre, code, script, mjx-container")) continue;
    if (/\$|\\[([]|\\[a-z]{2}/.test(data)) report("raw maths", data);
  }

  for (const formula of article.querySelectorAll("mjx-container")) {
    if (formula.querySelector("[data-mjx-error], [fill=red]")) {
      report("bad maths", `${formula.textContent} in ${formula.closest("p, div").textContent}`);
    }
    const svg = formula.querySelector("svg");
    const { width, right } = svg.getBoundingClientRect();
    // A table scrolls as a whole.
    if (!width || formula.closest("table")) continue;
    const scale = svg.hasAttribute("viewBox") ? width / svg.width.baseVal.value : 1;
    const edge = formula.closest("p, li, dd, div").getBoundingClientRect().right;
    if (scale < SMALLEST || right > edge + 2) {
      report(`too wide at ${Math.round(100 * scale)}% of its size`, formula.textContent);
    }
  }

  for (const image of article.querySelectorAll("img")) {
    if (!image.naturalWidth) report("broken image", image.src);
    // Sphinx falls back on the file's name.
    if (!image.alt || image.alt.endsWith(".png")) report("no alt text", image.src);
  }

  if (document.documentElement.scrollWidth > innerWidth) report("too wide", "the page itself");
  return faults;
}
