// Everything wrong with the open page, as a list of sentences.
() => {
  const LEAST_SEEN = 0.55; // a formula may scroll, while most of it is in sight
  const article = document.querySelector("article");
  const faults = [];
  const report = (fault, text) => faults.push(`${fault}: ${text.trim().slice(0, 200)}`);

  const texts = document.createTreeWalker(article, NodeFilter.SHOW_TEXT);
  while (texts.nextNode()) {
    const { data, parentElement } = texts.currentNode;
    if (parentElement.closest("pre, code, script, math")) continue;
    if (/\$|\\[([]|\\[a-z]{2}/.test(data)) report("raw maths", data);
  }

  for (const formula of article.querySelectorAll("math")) {
    const { width, right } = formula.getBoundingClientRect();
    // A table scrolls as a whole.
    if (!width || formula.closest("table")) continue;
    const holder = formula.closest("p, li, dd, div");
    const scrolls = getComputedStyle(holder).overflowX === "auto";
    const spills = right > holder.getBoundingClientRect().right + 2;
    if (spills && (!scrolls || holder.clientWidth < LEAST_SEEN * width)) {
      report(`too wide, at ${Math.round(width)} px`, formula.textContent);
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
