/** Connect the front page's buttons to the player, and load each race when it is chosen. */
function offerRaces(root, mount) {
  const [status, stage] = ["[role=status]", ".stage"].map((part) => root.querySelector(part));
  const buttons = root.querySelectorAll(".pdmp-choices button");
  const player = mount(stage, null);
  const races = new Map();
  let chosen;

  function play(race, message) {
    player.load(race);
    status.textContent = message;
    stage.ariaBusy = false;
  }

  function choose(button) {
    chosen = button;
    for (const other of buttons) other.setAttribute("aria-pressed", other === button);
    if (races.has(button.value)) return play(races.get(button.value), button.dataset.sentence);
    stage.ariaBusy = true;
    const script = create("script", { src: `races/${button.value}.js` });
    script.onerror = () => button === chosen && play(null, "This race could not be loaded.");
    document.head.append(script);
  }

  // Each script in races/ calls this. One that comes late must not replace a later choice.
  window.receiveRace = (name, race) => {
    races.set(name, race);
    if (name === chosen.value) choose(chosen);
  };
  for (const button of buttons) button.onclick = () => choose(button);
  choose(buttons[0]);
}

const create = (tag, properties) => Object.assign(document.createElement(tag), properties);

/** Let a figure be opened over the page, at a size that can be read on a phone. */
function offerEnlarging(figure) {
  const button = create("button", { type: "button", className: "enlarge", title: "Enlarge" });
  figure.replaceWith(button);
  button.append(figure);
  button.onclick = () => {
    const dialog = create("dialog", { className: "enlarged", ariaLabel: "The figure, enlarged" });
    // The picture takes the focus, so that the arrow keys scroll it.
    const large = create("img", { src: figure.src, alt: figure.alt, tabIndex: 0, autofocus: true });
    dialog.append(create("button", { textContent: "Close" }), large);
    dialog.onclick = () => dialog.close();
    dialog.onclose = () => dialog.remove();
    dialog.onkeydown = (event) => event.stopPropagation(); // the theme turns the page on an arrow key
    document.body.appendChild(dialog).showModal();
  };
}

/** Give a block of code a button that copies it. */
function offerCopying(code) {
  const button = create("button", { type: "button", className: "copy", textContent: "Copy" });
  code.after(button);
  button.onclick = async () => {
    try {
      const runnable = code.cloneNode(true);
      runnable.querySelectorAll(".gp, .go").forEach((part) => part.remove()); // prompts and output
      await navigator.clipboard.writeText(runnable.textContent.trimEnd());
      button.textContent = "Copied";
    } catch {
      getSelection().selectAllChildren(code); // a page served over plain HTTP has no clipboard
      button.textContent = "Selected";
    }
    setTimeout(() => (button.textContent = "Copy"), 2000);
  };
}

addEventListener("DOMContentLoaded", () => {
  const each = (selector, action) => document.querySelectorAll(selector).forEach(action);
  // Let the browser show a linked picture or PDF, and a screen reader read a fold's own label.
  each("a.download", (link) => link.removeAttribute("download"));
  each(".cell summary", (summary) => summary.removeAttribute("aria-label"));
  each("a.btn-download", (link) => link.setAttribute("download", ""));
  each("article img:not(a img)", offerEnlarging);
  each("article .highlight > pre:not(.cell_output pre)", offerCopying);
});
