// A clear layer over a picture. It reports the pointer as shares of the picture's size.
const DRAG_PIXELS = 6;

function part(parent, tag, name, text = "") {
  const element = parent.appendChild(document.createElement(tag));
  element.className = `diffvar-${name}`;
  element.textContent = text;
  return element;
}

function render({ model, el }) {
  const [surface, range, dot, tip, tools] = ["surface", "range", "dot", "tip", "tools"].map(
    (name) => part(el, "div", name),
  );
  const reset = part(tools, "button", "reset", "Reset zoom");
  const save = part(tools, "button", "save", "Save");
  const image = () => el.closest(".diffvar-picture")?.querySelector("img");
  const place = (element, x, y) => Object.assign(element.style, { left: `${100 * x}%`, top: `${100 * y}%` });
  const isLive = () => model.get("live") && !el.closest(".diffvar-waiting, .jupyter-widgets-disconnected");
  let start = null, latest = null, asked = 0, inside = null;

  function where(event) {
    const box = surface.getBoundingClientRect();
    return [(event.clientX - box.left) / box.width, (event.clientY - box.top) / box.height];
  }
  const dragged = (event) => start && Math.abs(event.clientX - start.pixel) > DRAG_PIXELS;

  // One question at a time, so that a busy kernel gets no queue.
  function ask() {
    if (!latest || !isLive() || Date.now() - asked < 2000) return;
    model.send({ kind: "hover", at: latest });
    [latest, asked] = [null, Date.now()];
  }
  model.on("msg:custom", ({ text, at }) => {
    asked = 0;
    tip.hidden = dot.hidden = !(text && inside && isLive());
    if (text) {
      tip.textContent = text;
      place(dot, ...at);
      place(tip, ...at);
      tip.style.transform = `translate(${-100 * at[0]}%, ${at[1] < 0.3 ? "12px" : "calc(-100% - 12px)"})`;
    }
    ask();
  });

  surface.addEventListener("pointerdown", (event) => {
    if (event.button !== 0 || !isLive()) return;
    start = { at: where(event), pixel: event.clientX };
    surface.setPointerCapture(event.pointerId);
    event.preventDefault();
  });
  surface.addEventListener("pointermove", (event) => {
    latest = inside = where(event);
    if (!dragged(event)) return ask();
    const [x, y] = latest, [x0, y0] = start.at, both = model.get("zooms") === "xy";
    place(range, Math.min(x, x0), both ? Math.min(y, y0) : 0);
    range.style.width = `${100 * Math.abs(x - x0)}%`;
    range.style.height = `${both ? 100 * Math.abs(y - y0) : 100}%`;
    range.hidden = !model.get("zooms");
    tip.hidden = dot.hidden = true;
  });
  surface.addEventListener("pointerup", (event) => {
    if (start) model.send({ kind: dragged(event) ? "drag" : "click", at: start.at, to: where(event) });
    if (start) el.dispatchEvent(new Event("change", { bubbles: true }));
    [start, range.hidden] = [null, true];
  });
  surface.addEventListener("pointercancel", () => ([start, range.hidden] = [null, true]));
  surface.addEventListener("pointerleave", () => {
    [latest, inside, tip.hidden, dot.hidden] = [null, null, true, true];
  });
  surface.addEventListener("dblclick", () => model.send({ kind: "reset" }));
  reset.addEventListener("click", () => model.send({ kind: "reset" }));
  save.addEventListener("click", () => {
    if (!isLive()) return;
    const name = `${model.get("name").replaceAll(" ", "-")}.png`;
    Object.assign(document.createElement("a"), { href: image().src, download: name }).click();
  });

  function follow() {
    reset.hidden = !model.get("zoomed");
    save.disabled = reset.disabled = !model.get("live");
    save.setAttribute("aria-label", `Save the ${model.get("name")}`);
    image()?.setAttribute("alt", model.get("name"));
  }
  tip.setAttribute("role", "status");
  range.hidden = dot.hidden = tip.hidden = true;
  // A tip belongs to the picture that it was read from.
  model.on("change:zoomed change:live", () => {
    [latest, tip.hidden, dot.hidden] = [inside, true, true];
    follow();
    ask();
  });
  el.addEventListener("pointerenter", follow);
  follow();
  setTimeout(follow, 300); // the picture beside this may be drawn later
}

export default { render };
