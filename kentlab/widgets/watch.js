// Fades an app whose kernel has not heard of a change yet. Only the browser can know that.
//
// After each change it asks the kernel for an echo. Messages keep their order, so the echo comes
// once the change has been taken in.

const PATIENCE = 700; // milliseconds
const LOST = 3000; // after which an idle kernel will not answer any more
const BUSY = "The kernel is busy, so this is not yet the answer to what the controls say.";
const GONE = "The kernel has stopped or restarted, so the controls do nothing. Run all cells again.";
const STYLE = `.kl-stale :is(.kl-verdict, .kl-status, .kl-panel, .kl-canvas) { opacity: 0.25 }
  .kl-stale.kl-stale::before, .kl-stale .jupyter-widgets-disconnected::before { display: none }
  .kl-why:not(:empty) { border-left: 5px solid #E69F00; background: #E69F0022; padding: 6px 12px }`;

function render({ model, el }) {
  el.appendChild(document.createElement("style")).textContent = STYLE;
  const why = el.appendChild(document.createElement("div"));
  why.className = "kl-why";
  why.setAttribute("role", "status");
  const app = () => el.closest(".kl-app, .kl-sliders");
  let since = null; // when the oldest change without an echo was made
  let asked = false;
  let again = false;
  let gone = false;

  function ask() {
    if (asked) return void (again = true);
    asked = true;
    try {
      model.send("echo");
    } catch {
      gone = true;
    }
  }

  function changed(event) {
    const isIdle = event.type === "pointermove" && !event.buttons;
    const control = event.target.closest?.(".widget-inline-hbox, button");
    if (isIdle || !control || !app()?.contains(control)) return;
    since ??= Date.now();
    setTimeout(ask, 50); // after the control has sent its own message
  }

  function show() {
    const kernel = model.widget_manager?.kernel;
    const waited = since === null ? 0 : Date.now() - since;
    const isBusy = kernel?.status === "busy" && kernel.connectionStatus === "connected";
    gone ||= ["dead", "restarting", "autorestarting"].includes(kernel?.status);
    const isLost = gone || (waited > LOST && !isBusy);
    why.textContent = isLost ? GONE : waited > PATIENCE ? BUSY : "";
    app()?.classList.toggle("kl-stale", Boolean(why.textContent));
  }

  model.on("msg:custom", () => {
    since = again ? Date.now() : null;
    asked = gone = false;
    if (again) ask();
    again = false;
    show();
  });
  model.on("comm_live_update", () => (gone = true));
  const events = ["change", "keyup", "pointerup", "pointermove"];
  events.forEach((name) => document.addEventListener(name, changed, true));
  const timer = setInterval(show, 200);
  return () => {
    clearInterval(timer);
    events.forEach((name) => document.removeEventListener(name, changed, true));
  };
}

export default { render };
