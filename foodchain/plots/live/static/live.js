// Brings each <div class="explorer" data-model> to life: its controls, its link and its plane.
"use strict";
var foodchain = foodchain || {};

foodchain.live = (root, id) => {
  const SAMPLES = 8001; // enough for a smooth orbit over a hundred cycles
  const REACH = 4; // a slider runs from zero to this multiple of the value it was given
  const LINK_DELAY = 200; // milliseconds; browsers limit how often the address may change
  const MARGINS = [0.12, 0.012]; // shares of a figure's width that hold the labels round its axes
  const END = "end time";

  const model = JSON.parse(root.dataset.model);
  const solve = foodchain.solver(model);
  const starts = model.species.map(({ name }) => `${name}(0)`);
  // Maps, since a parameter may be called "constructor".
  const presets = model.presets.map(([, values]) => new Map(Object.entries(values)));
  const [labels, descriptions, reach] = [model.labels, model.descriptions, model.reach].map(
    (entries) => new Map(Object.entries(entries)),
  );
  const settings = new Map(presets[0]);
  const round = (value) => +value.toPrecision(4);
  const run = (values, count) =>
    solve(...[model.parameters, starts].map((names) => names.map((name) => values.get(name))), values.get(END), count);

  // Children that are strings become text, never markup.
  function element(tag, attributes = {}, ...children) {
    const node = document.createElement(tag);
    for (const [key, value] of Object.entries(attributes)) node.setAttribute(key, value);
    node.append(...children);
    return node;
  }
  const menuOf = (texts) => element("select", {}, ...texts.map((text, i) => element("option", { value: i }, text)));

  function control(name) {
    const species = model.species[starts.indexOf(name)]?.name;
    const label = species ? `${labels.get(species)}(0)` : (labels.get(name) ?? name);
    const meaning = descriptions.get(species ?? name) ?? "";
    const spoken = meaning ? `${name}, ${meaning}` : name;
    const slider = element("input", { type: "range", step: "any", name, "aria-label": spoken });
    const number = element("input", { type: "number", step: "any", "aria-label": `${name}, exactly` });
    slider.oninput = () => set(new Map([[name, round(+slider.value)]]), false);
    number.onchange = () => set(new Map([[name, number.valueAsNumber]]), true);
    const caption = element("span", { title: meaning }, element("b", {}, label), " ", meaning);
    function show(refit) {
      const value = settings.get(name);
      if (refit || value > slider.max) {
        const usual = Math.abs(value) || Math.max(...presets.map((each) => Math.abs(each.get(name))));
        const far = Math.max(reach.get(name) ?? REACH * usual, Math.abs(value)) || 1;
        Object.assign(slider, { min: value < 0 ? -far : 0, max: far });
      }
      slider.value = number.value = value;
    }
    return [name, { show, node: element("div", { class: "live-control" }, caption, slider, number) }];
  }
  const controls = new Map([...new Set([...reach.keys(), ...settings.keys()])].map(control));

  const menu = menuOf([...model.presets.map(([name]) => name), "your own"]);
  menu.lastChild.disabled = true;
  menu.onchange = () => set(presets[menu.value], true);
  const log = element("input", { type: "checkbox", ...(model.log && { checked: "" }) });
  const pairs = model.species.flatMap((_, i) => model.species.map((_, j) => [i, j]).slice(i + 1));
  const view = menuOf(pairs.map((pair) => pair.map((i) => labels.get(model.species[i].name)).join(", ")));
  log.onchange = view.onchange = () => set(new Map(), false);
  const link = element("a", {}, "Link to this state");
  const status = element("p", { role: "status" });
  const boxes = ["Time series", "Phase portrait"].map((text) => element("div", { role: "img", "aria-label": text }));
  const key = model.species.map(({ name, colour }) =>
    element("span", { style: `--colour: ${colour}` }, `${labels.get(name)} ${descriptions.get(name) ?? ""}`),
  );
  const options = [["Preset ", menu], [log, " log scale"], ["Portrait of ", view]].slice(0, pairs.length > 1 ? 3 : 2);
  const panel = element("div", { class: "live-panel" }, element("div", {}, ...[...controls.values()].map((c) => c.node)));
  root.id = id;
  root.replaceChildren(
    element("div", { class: "live-options" }, ...options.map((parts) => element("label", {}, ...parts)), link),
    element("div", { class: "live-view" },
      element("div", { class: "live-key" }, ...key, pairs.length ? "○ start, which you can drag  ● end" : ""),
      element("div", { class: "live-charts" }, ...boxes.slice(0, pairs.length ? 2 : 1)),
      status,
    ),
    panel,
  );
  const draw = foodchain.charts(model, boxes, (pair, at) =>
    set(new Map(pair.map((i, k) => [starts[i], round(at[k])])), false),
  );

  const watchers = [];
  let pendingLink;
  // A value that no run could use is refused, and its control goes back to the last good one.
  function set(changes, refit, keepAddress) {
    const refused = [];
    for (const [name, value] of changes) {
      const sound = Number.isFinite(value) && (name === END ? value > 0 : value >= 0 || !starts.includes(name));
      sound ? settings.set(name, value) : refused.push(`${name} cannot be ${Number.isNaN(value) ? "that" : value}.`);
      controls.get(name).show(refit);
    }
    const same = (preset) => preset && [...settings].every(([name, value]) => preset.get(name) === value);
    if (!same(presets[menu.value])) menu.value = presets.some(same) ? presets.findIndex(same) : presets.length;

    const result = run(settings, SAMPLES);
    draw(result, { log: log.checked, pair: pairs[view.value] });
    const ending = result.series.map((values, i) => `${labels.get(model.species[i].name)} = ${round(values.at(-1))}`);
    status.textContent = [
      ...refused,
      result.stopped || `At t = ${settings.get(END)}, ${ending.join(", ")}.`,
      model.totals.length ? "The start is scaled to the model's totals." : "",
      model.forced ? `A pulse briefer than ${round(settings.get(END) / (SAMPLES - 1))} could be missed here.` : "",
    ].join(" ").trim();
    status.classList.toggle("stopped", Boolean(result.stopped || refused.length));
    watchers.forEach((watcher) => watcher());

    const changed = [...settings].filter(([name, value]) => value !== presets[0].get(name));
    link.href = `#${id}&${new URLSearchParams([...changed, ["log scale", +log.checked], ["portrait of", view.value]])}`;
    clearTimeout(pendingLink);
    if (!keepAddress) pendingLink = setTimeout(() => history.replaceState(null, "", link.href), LINK_DELAY);
  }

  function restore() {
    const stored = new URLSearchParams(location.hash.slice(1));
    if (!stored.has(id)) return;
    log.checked = (stored.get("log scale") ?? `${+model.log}`) === "1";
    if (pairs[stored.get("portrait of")]?.length === 2) view.value = stored.get("portrait of");
    const value = (name, usual) => (stored.has(name) ? parseFloat(stored.get(name)) : usual);
    set(new Map([...presets[0]].map(([name, usual]) => [name, value(name, usual)])), true, true);
    root.scrollIntoView({ behavior: "instant" });
  }

  // A click on a parameter plane sets its two parameters, and the rest to those it was drawn for.
  function attach(image) {
    const { axes, values } = JSON.parse(image.dataset.plane);
    if (!Object.keys(values).every((name) => settings.has(name))) return;
    const copy = element("img", { src: image.src, alt: `${image.alt} Click to set both parameters.` });
    const marker = element("i");
    // The copy is small, so it shows the axes and their labels, and not the legend beside them.
    const [left, right] = [Math.max(axes[0].edges[0] - MARGINS[0], 0), Math.min(axes[0].edges[1] + MARGINS[1], 1)];
    const style = `width: ${100 / (right - left)}%; margin-left: ${(-100 * left) / (right - left)}%`;
    panel.prepend(element("div", { class: "live-plane" }, element("div", { style }, copy, marker)));
    const scaled = (axis, value) => (axis.log ? Math.log(value) : value);
    const along = (from, to, value) => to[0] + ((to[1] - to[0]) * (value - from[0])) / (from[1] - from[0]);
    const limits = (axis) => axis.limits.map((limit) => scaled(axis, limit));
    const inside = (axis, share) => (share - axis.edges[0]) * (share - axis.edges[1]) <= 0;
    for (const picture of [image, copy]) {
      picture.style.cursor = "crosshair";
      picture.onclick = (event) => {
        event.preventDefault(); // Sphinx wraps a figure in a link to its file
        const box = picture.getBoundingClientRect();
        const shares = [(event.clientX - box.left) / box.width, (event.clientY - box.top) / box.height];
        if (!axes.every((axis, k) => inside(axis, shares[k]))) return;
        const at = axes.map((axis, k) => along(axis.edges, limits(axis), shares[k]));
        const picked = axes.map((axis, k) => [axis.name, round(axis.log ? Math.exp(at[k]) : at[k])]);
        set(new Map([...Object.entries(values), ...picked]), true);
        if (picture === image) root.scrollIntoView();
      };
    }
    watchers.push(() => {
      const shares = axes.map((axis) => along(limits(axis), axis.edges, scaled(axis, settings.get(axis.name))));
      const others = Object.entries(values).filter(([name]) => axes.every((axis) => axis.name !== name));
      const onPlane = others.every(([name, value]) => settings.get(name) === value);
      marker.hidden = !(onPlane && axes.every((axis, k) => inside(axis, shares[k])));
      marker.style.cssText = `left: ${100 * shares[0]}%; top: ${100 * shares[1]}%`;
    });
  }

  document.querySelectorAll("img[data-plane]").forEach(attach);
  set(presets[0], true, true);
  restore();
  addEventListener("hashchange", restore);
  // For tests and the console: the run at any settings, by default those shown.
  root.run = (changes = {}, count = SAMPLES) => run(new Map([...settings, ...Object.entries(changes)]), count);
};

addEventListener("DOMContentLoaded", () => {
  document.querySelectorAll(".explorer[data-model]").forEach((root, i) => foodchain.live(root, `live-${i + 1}`));
});
