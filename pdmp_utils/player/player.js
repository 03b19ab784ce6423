// Plays the runs that pdmp_utils.player.race prepares. It only draws: all sampling is in Python.

const SECONDS = 24; // that a race lasts at normal speed
const SPEEDS = [0.05, 0.25, 0.5, 1, 2, 4];
const TAIL = 0.15; // the share of the race for which the trail stays bright
const TAIL_EVENTS = 60; // the most events in that trail, so that a busy one stays legible
const STRIP_MARKS = 30; // the most refreshments that there is room to mark on a trace of speed
const STEP = 0.1; // of process time, between the points that stand for an arc
const LONGEST_GAP = 1; // of process time, between snapshots of an orbit that a line may join: |x|² repeats every π
const TRACE_POINTS = 600; // a trace has at least about this many, since |x|² bends between events
const TICK_GAP = 0.16; // the least share of a chart's height between two labels
const IN_VIEW = "0px 0px -200px"; // a race waits until this much of it has been scrolled to

// By the labels of pdmp_utils.plots.
const CAPTIONS = new Map([
  ["BPS", "Bouncy particle sampler: keeps its speed"],
  ["Exact swap", "The paper's: trades speed for angle"],
  ["Approximate swap", "The paper's, by its large-p formula"],
  ["Turned swap", "Ours: the swap, with one sign changed"],
  ["Antithetic", "Ours: turns steep into grazing"],
  ["Pure reflection", "Goes back the way that it came"],
]);

/** Append an HTML element. Its text is never parsed as HTML. */
function add(parent, tag, className = "", text = "") {
  const node = Object.assign(document.createElement(tag), { className, textContent: text });
  return parent.appendChild(node);
}

/** Append an SVG element. */
function shape(parent, tag, attributes) {
  const node = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
  return parent.appendChild(node);
}

/** Return the last index at which a sorted array is at most this value. */
function lastAtMost(sorted, value) {
  let [low, high] = [0, sorted.length - 1];
  while (low < high) {
    const middle = Math.ceil((low + high) / 2);
    if (sorted[middle] <= value) low = middle;
    else high = middle - 1;
  }
  return low;
}

const whole = (value) => Math.round(value).toLocaleString("en");
const largest = (values) => values.reduce((a, b) => Math.max(a, b));
const smallest = (values) => values.reduce((a, b) => Math.min(a, b));
const percent = (share) => `${100 * share}%`;
const when = (race, clock) =>
  race.clock === "time" ? `time ${clock.toFixed(1)}` : `${whole(clock)} gradients`;

/** Return a run's state when the race's clock reads this value, or else its last snapshot. */
function stateAt(run, clock) {
  const row = lastAtMost(run.clock, clock);
  const next = Math.min(row + 1, run.clock.length - 1);
  const share = next > row ? (clock - run.clock[row]) / (run.clock[next] - run.clock[row]) : 0;
  let x, xx, vv;
  if (run.snapshots) {
    [x, xx, vv] = [run.x[row], run.xx[row], run.vv[row]];
  } else {
    // After a time s, the position is c x + d v and the velocity is e x + c v.
    const s = share * (run.time[next] - run.time[row]);
    const [c, d, e] = run.curved ? [Math.cos(s), Math.sin(s), -Math.sin(s)] : [1, s, 0];
    const squared = (a, b) => Math.max(0, a * a * run.xx[row] + 2 * a * b * run.xv[row] + b * b * run.vv[row]);
    x = run.x[row].map((from, k) => c * from + d * run.v[row][k]);
    [xx, vv] = [squared(c, d), squared(e, c)];
  }
  return { clock, row, x, xx, speed: run.sd * Math.sqrt(vv) };
}

/** Return states close enough to be joined by straight lines, on both sides of every event. */
function outline(run, end) {
  const states = [];
  for (let row = 0; row + 1 < run.clock.length; row++) {
    const [from, span] = [run.clock[row], run.clock[row + 1] - run.clock[row]];
    const arc = run.curved ? (run.time[row + 1] - run.time[row]) / STEP : 0;
    const steps = run.snapshots ? 1 : Math.ceil(Math.max(arc, (TRACE_POINTS * span) / end));
    for (let k = 0; k < steps; k++) states.push(stateAt(run, from + (span * k) / steps));
    if (!run.snapshots && span > 0) states.push(stateAt(run, from + span * (1 - 1e-6)));
  }
  return [...states, stateAt(run, end)];
}

/** Return the corners of the region that holds a run's |x|² and speed between its snapshots, if it has any. */
function envelope(run) {
  if (!run.snapshots) return [];
  const edge = ({ xx, vv }) =>
    xx.flatMap((_, row) =>
      [row, row + 1].map((end) => ({ clock: run.clock[end], xx: xx[row], speed: run.sd * Math.sqrt(vv[row]) })),
    );
  return [...edge(run.lowest), ...edge(run.highest).reverse()];
}

/** Say whether a run orbits so fast that a line through its snapshots could show a slow wave that is not there. */
const aliased = (run) => run.snapshots && run.curved && run.time.at(-1) / run.time.length > LONGEST_GAP;

/** Draw traces against the clock, pale where it has not been yet. Heights run from 0 to 1. */
function chart(parent, className, end, traces) {
  const box = add(parent, "div", `pdmp-chart ${className}`);
  const [future, past] = [add(box, "div", "pdmp-future"), add(box, "div", "pdmp-past")];
  const svg = shape(past, "svg", { viewBox: "0 0 1000 1000", preserveAspectRatio: "none" });
  for (const { run, states, height } of traces) {
    const shapes = { polygon: envelope(run), polyline: aliased(run) ? [] : states };
    const point = (state) => [state.clock / end, 1 - height(state)].map((u) => (1000 * u).toFixed(1));
    for (const [tag, corners] of Object.entries(shapes)) {
      shape(svg, tag, { points: corners.map(point).join(" ") }).style.setProperty("--run", run.colour);
    }
  }
  future.append(svg.cloneNode(true));
  function reveal(clock) {
    past.style.clipPath = `inset(-1em ${percent(1 - clock / end)} -1em -1em)`;
  }
  return { box, past, reveal };
}

/** Return the function that gives these values heights from 0 to 1, with a small margin. */
function fit(values) {
  const [low, high] = [smallest(values), largest(values)];
  const span = 1.1 * Math.max(high - low, 0.001 * high); // or a constant's rounding would fill the chart
  return (value) => 0.5 + (value - (low + high) / 2) / span;
}

/** Label a chart's axis with those of the values that fit, in order of preference. */
function addTicks(box, values, level, decimals) {
  const taken = [];
  for (const value of values) {
    const height = level(value);
    if (height < 0 || height > 1 || taken.some((other) => Math.abs(other - height) < TICK_GAP)) continue;
    taken.push(height);
    const tick = add(box, "div", "pdmp-tick");
    add(tick, "span", "pdmp-quiet", value.toLocaleString("en", { maximumFractionDigits: decimals }));
    tick.style.bottom = percent(height);
  }
}

/** Return a few round numbers that span these values. */
function roundNumbers(values) {
  const [low, high] = [smallest(values), largest(values)];
  const least = (high - low) / 6;
  const step = [1, 2, 5, 10].map((k) => k * 10 ** Math.floor(Math.log10(least))).find((size) => size >= least);
  const first = Math.floor(low / step);
  return Array.from({ length: Math.ceil(high / step) - first + 1 }, (_, k) => (first + k) * step);
}

/** Draw the shared chart of |x|²/p, on a square-root scale. Return the function that updates it. */
function radiusChart(parent, race, outlines) {
  const values = [1, ...[...outlines, ...race.runs.map(envelope)].flat().map(({ xx }) => xx / race.dim)];
  const fitted = fit(values.map(Math.sqrt));
  const level = (value) => fitted(Math.sqrt(value));
  const height = ({ xx }) => level(xx / race.dim);
  const title = add(parent, "div", "pdmp-title");
  add(title, "b", "", `Distance from the mode, as |x|²/p, in ${whole(race.dim)} dimensions. `);
  add(title, "span", "pdmp-quiet", "The band holds 95% of the target.");
  const traces = race.runs.map((run, i) => ({ run, states: outlines[i], height }));
  const { box, reveal } = chart(parent, "pdmp-radius", race.end, traces);
  const [low, high] = race.band.map((edge) => Math.min(Math.max(level(edge), 0), 1));
  const band = add(box, "div", "pdmp-band");
  Object.assign(band.style, { bottom: percent(low), top: percent(1 - high) });
  addTicks(box, [1, ...roundNumbers(values)], level, 4);
  box.querySelector(".pdmp-tick").classList.add("pdmp-truth");
  return reveal;
}

/** Return the rows at which a running count of events went up. Snapshots are not events. */
function eventRows(run, count) {
  return count && !run.snapshots ? [...count.keys()].filter((i) => count[i] > count[i - 1]) : [];
}

/** Draw the path of a run's first two coordinates. Return the function that updates it. */
function plane(parent, race, run, states, reach) {
  const place = ([x1, x2]) => [x1, -x2].map((x) => ((100 * x) / reach).toFixed(2));
  const svg = shape(parent, "svg", { class: "pdmp-plane", viewBox: "-100 -100 200 200", role: "img" });
  svg.setAttribute("aria-label", `${run.label}: its path over the target's contours`);
  svg.classList.toggle("pdmp-snapshots", run.snapshots);
  const layer = (name) => shape(svg, "path", { class: `pdmp-${name}` });
  const [history, tail, bounces, refreshments] = ["history", "tail", "bounces", "refreshments"].map(layer);
  const contours = shape(svg, "g", {});
  for (const r of race.contours) shape(contours, "circle", { class: "pdmp-contour", r: (100 * r) / reach });
  const particle = shape(svg, "circle", { class: "pdmp-particle", r: 4.5 });

  const clocks = states.map((state) => state.clock);
  const points = states.map((state) => String(place(state.x)));
  const [bounceRows, refreshRows] = [eventRows(run, run.bounces), eventRows(run, run.refreshments)];
  const dots = (places) => places.map((point) => `M${point}h0`).join("");
  const crosses = (places) => places.map((point) => `M${point}m-2.5-2.5l5 5m0-5l-5 5`).join("");

  return (now) => {
    const [head, last] = [place(now.x), lastAtMost(clocks, now.clock)];
    const since = Math.max(now.clock - TAIL * race.end, run.clock[now.row - TAIL_EVENTS] ?? 0);
    const trail = (places) => (run.snapshots ? dots(places) : `M${[...places, head].join("L")}`);
    const recent = (rows) => rows.filter((row) => since <= run.clock[row] && row <= now.row);
    history.setAttribute("d", trail(points.slice(0, last + 1)));
    tail.setAttribute("d", trail(points.slice(lastAtMost(clocks, since), last + 1)));
    bounces.setAttribute("d", dots(recent(bounceRows).map((row) => place(run.x[row]))));
    refreshments.setAttribute("d", crosses(recent(refreshRows).map((row) => place(run.x[row]))));
    particle.setAttribute("cx", head[0]);
    particle.setAttribute("cy", head[1]);
  };
}

/** Draw one run's name, path, speed and counts. Return the function that updates them. */
function lane(parent, race, run, states, reach, speeds) {
  const box = add(parent, "div", "pdmp-lane");
  box.style.setProperty("--run", run.colour);
  add(box, "div", "pdmp-label", run.label);
  add(box, "div", "pdmp-caption", CAPTIONS.get(run.label) ?? "Your own");
  const move = plane(box, race, run, states, reach);
  const speed = add(box, "div", "pdmp-speed");
  const level = fit(speeds);
  const height = (state) => level(state.speed);
  const strip = chart(box, "pdmp-strip", race.end, [{ run, states, height }]);
  strip.box.setAttribute("aria-hidden", true);
  addTicks(strip.box, speeds, level, 1);
  const refreshRows = eventRows(run, run.refreshments);
  for (const row of refreshRows.length <= STRIP_MARKS ? refreshRows : []) {
    const state = stateAt(run, run.clock[row]);
    const where = { left: percent(state.clock / race.end), bottom: percent(height(state)) };
    Object.assign(add(strip.past, "span", "", "×").style, where);
  }
  const counts = add(box, "div", "pdmp-counts pdmp-quiet");
  const [bounces, refreshments] = [add(counts, "span"), add(counts, "span")];
  const verdict = add(box, "div", "pdmp-arrival");

  return (clock) => {
    const now = stateAt(run, clock);
    move(now);
    strip.reveal(clock);
    speed.textContent = `speed ${now.speed.toFixed(2)}`;
    verdict.textContent = run.arrival <= clock ? `Arrived by ${when(race, run.arrival)}` : "";
    if (!run.bounces) return;
    bounces.textContent = `● bounces ${whole(run.bounces[now.row])}`;
    refreshments.textContent = `× refreshments ${whole(run.refreshments[now.row])}`;
  };
}

/** Draw a race, with every run on the same scales. Return the function that updates it. */
function scene(parent, race) {
  const outlines = race.runs.map((run) => outline(run, race.end));
  const all = outlines.flat();
  const reach = 1.06 * largest([...race.contours, ...all.flatMap(({ x }) => x.map(Math.abs))]);
  const everySpeed = [...all, ...race.runs.flatMap(envelope)].map(({ speed }) => speed);
  const speeds = [smallest(everySpeed), largest(everySpeed)];
  const lanes = add(parent, "div", "pdmp-lanes");
  const parts = race.runs.map((run, i) => lane(lanes, race, run, outlines[i], reach, speeds));
  parts.push(radiusChart(parent, race, outlines));
  return (clock) => parts.forEach((update) => update(clock));
}

/** Say what the clock measures, and what the planes leave out. */
function explain(race) {
  const notes = [
    race.clock === "time"
      ? "The runs share a start and a clock, which is the process's own time."
      : "The runs share a start and a clock, which counts their cost in gradient evaluations.",
    `Circles are 1, 2 and 3 sd from the mode${race.dim > 2 ? ", in the first two coordinates" : ""}.`,
    race.runs.some((run) => !run.bounces) && "Events are unmarked where their kind is not certain.",
    race.runs.some((run) => run.snapshots) &&
      "A run too long to draw in full is shown as snapshots, and the range of its distance and speed between them is shaded.",
  ];
  return notes.filter(Boolean).join(" ");
}

/**
 * Draw a player into an element. Return `load(race)`, which swaps in another race or with null
 * hides the player, and `destroy()`. The page must load player.css.
 */
export function mount(element, firstRace) {
  const root = add(element, "div", "pdmp-player");
  const stage = add(root, "div");
  const slider = Object.assign(add(root, "input", "pdmp-time"), { type: "range", max: 100, step: "any" });
  const controls = add(root, "div", "pdmp-controls");
  const button = Object.assign(add(controls, "button"), { type: "button" });
  const pace = add(controls, "select");
  for (const speed of SPEEDS) pace.add(new Option(`${speed}×`, speed, false, speed === 1));
  const readout = add(controls, "span", "pdmp-readout");
  const note = add(root, "div", "pdmp-note pdmp-quiet");
  slider.setAttribute("aria-label", "The race's clock");
  slider.autocomplete = "off"; // or Back would restore its place in another race
  pace.setAttribute("aria-label", "Playback speed");

  const calm = matchMedia("(prefers-reduced-motion: reduce)");
  let race, update, frame, previous, paused, done; // done is the share of the race shown
  let visible = false;

  /** Show the present state, and ask for another frame only if it would differ and be seen. */
  function refresh() {
    cancelAnimationFrame(frame);
    if (!race) return;
    const playing = !paused && done < 1;
    update(done * race.end);
    slider.value = 100 * done;
    readout.textContent = when(race, done * race.end);
    slider.setAttribute("aria-valuetext", readout.textContent);
    const action = playing ? "Pause" : done < 1 ? "Play" : "Replay";
    if (button.textContent !== action) button.textContent = action; // or a click could be lost
    if (playing && visible && root.isConnected) frame = requestAnimationFrame(advance);
    else previous = undefined;
  }

  function advance(now) {
    const seconds = Math.min((now - (previous ?? now)) / 1000, 0.25); // a hidden tab gets no frames
    [previous, done] = [now, Math.min(1, done + (seconds * pace.value) / SECONDS)];
    refresh();
  }

  function load(next) {
    stage.replaceChildren();
    [race, root.hidden] = [next, !next];
    if (race) [update, note.textContent] = [scene(stage, race), explain(race)];
    [paused, done] = calm.matches ? [true, 1] : [false, 0]; // a still race shows how it ends
    refresh();
  }

  button.onclick = () => {
    [paused, done] = done < 1 ? [!paused, done] : [false, 0];
    refresh();
  };
  slider.oninput = () => {
    [paused, done] = [true, slider.value / 100];
    refresh();
  };
  const watcher = new IntersectionObserver((entries) => {
    visible = entries.at(-1).isIntersecting;
    refresh();
  }, { rootMargin: IN_VIEW });
  watcher.observe(root);
  load(firstRace);

  function destroy() {
    watcher.disconnect();
    load(null);
    root.remove();
  }
  return { load, destroy };
}

/** The view of pdmp_utils.player.widget.Player. */
function render({ model, el }) {
  el.dataset.lmSuppressShortcuts = "true"; // JupyterLab must leave the keys to the controls
  const message = add(el, "div", "pdmp-message", model.get("message"));
  message.setAttribute("role", "alert");
  const player = mount(el, JSON.parse(model.get("race")));
  model.on("change:race", () => player.load(JSON.parse(model.get("race"))));
  model.on("change:message", () => (message.textContent = model.get("message")));
  return player.destroy;
}

export default { render };
