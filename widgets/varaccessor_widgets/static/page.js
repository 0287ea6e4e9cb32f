// What only the browser knows: the page's colours, a gesture that the kernel has yet to hear of,
// and whether the progress is in view. It also gives each control the name that stands beside it.
const PRESSED = ".widget-slider, .lm-TabBar, .p-TabBar, .diffvar-apply, .diffvar-accept, .diffvar-methods-fold";
const CONTROLS = "select, input, [role=slider], .ui-slider-handle, [role=progressbar]";

function paper(element) {
  for (let at = element; at; at = at.parentElement) {
    const [r, g, b, alpha = 1] = getComputedStyle(at).backgroundColor.match(/[\d.]+/g).map(Number);
    if (alpha > 0.5) return [r, g, b];
  }
  return [255, 255, 255];
}

function render({ model, el }) {
  function followTheme() {
    if (!el.isConnected) return;
    const [r, g, b] = paper(el);
    const hex = [r, g, b].map((v) => Math.round(v).toString(16).padStart(2, "0")).join("");
    const dark = r + g + b < 300 ? `#${hex}` : "";
    if (dark === model.get("dark")) return;
    model.set("dark", dark);
    model.save_changes();
  }

  function nameControls() {
    for (const control of el.closest(".diffvar-panel")?.querySelectorAll(CONTROLS) ?? []) {
      const caption = control.closest(".diffvar-named")?.querySelector(".diffvar-name");
      const name = caption?.textContent.trim();
      if (name && control.getAttribute("aria-label") !== name) control.setAttribute("aria-label", name);
    }
  }

  const panel = () => el.closest(".diffvar-panel");
  const listening = new AbortController();
  const on = (kind, act) => document.addEventListener(kind, act, { capture: true, signal: listening.signal });
  const within = (event, selector) => panel()?.contains(event.target) && event.target.closest(selector);

  // Messages keep their order, so by the echo Python has marked whatever the gesture outdated.
  let gesture = null, pressed = false;
  function wait() {
    panel().classList.add("diffvar-waiting");
    const sent = (gesture = Math.random());
    setTimeout(() => model.send({ gesture: sent }), 20); // after the control's own message
  }
  model.on("msg:custom", (echo) => echo.gesture === gesture && panel()?.classList.remove("diffvar-waiting"));
  on("change", (event) => within(event, "*") && wait());
  on("keydown", (event) => /^(Arrow|Page|Home|End|Enter| )/.test(event.key) && within(event, PRESSED) && wait());
  on("pointerdown", (event) => (pressed = within(event, PRESSED)));
  on("pointerup", () => (pressed && wait(), (pressed = false)));

  // position: sticky cannot see past the notebook's own scrolling boxes.
  function keepProgressInView() {
    const line = panel()?.querySelector(".diffvar-status-line");
    if (!line) return;
    let top = 0;
    for (let at = panel().parentElement; at; at = at.parentElement) {
      if (getComputedStyle(at).overflowY !== "visible") top = Math.max(top, at.getBoundingClientRect().top);
    }
    const box = panel().getBoundingClientRect();
    const hidden = Math.max(0, Math.min(top - box.top, box.height - line.offsetHeight));
    line.style.setProperty("--diffvar-scrolled", `${hidden}px`);
  }
  on("scroll", keepProgressInView);

  // Notebooks change their theme in different ways, and draw a tab only when it opens.
  const timer = setInterval(() => (followTheme(), nameControls(), keepProgressInView()), 400);
  return () => (clearInterval(timer), listening.abort());
}

export default { render };
