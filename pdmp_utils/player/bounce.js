// One bounce that the reader can drag. It interpolates pdmp_utils.player.swap_table, and draws.
//
// Each row of a table holds a quantile, and the speed and the angle that have it. So a velocity is
// a pair of fractional rows, one for its speed and one for its angle, and the swap exchanges them.
// The turned swap's angle can lie beyond the table, so it alone comes from a formula.

const OPENS_ON = { speed: 0.95, angle: 0.4 }; // quantiles far enough apart for the bounces to differ
const TYPICAL = [0.025, 0.975]; // of both speed and angle, so 90% of arrivals lie between them
const RAREST = 0.001; // the square is too small to show a lower quantile
const ALIKE = 0.03; // quantiles nearer than this are hard to tell apart in the square
const ALIKE_TIPS = 5; // and so are arrows whose tips are nearer than this, in the units of their drawing
const KEY_ROWS = 3; // that an arrow key moves by
const KEYS = { ArrowUp: [1, 0], ArrowDown: [-1, 0], ArrowLeft: [0, 1], ArrowRight: [0, -1] };
const [LONGEST, SIDE] = [185, 150]; // of an arrow and of the square, in the units of their drawings
const LINE = 15; // the height of a name, in those units, on a phone
const HALF_WIDTH = { arriving: 48, bps: 16, swap: 22, turned: 27 }; // of each name, likewise

const MARKUP = `
<div class="pdmp-arrows">
  <svg viewBox="-210 -200 420 228" role="img" aria-label="The velocities before and after a bounce">
    <rect class="pdmp-ground" x="-210" width="420" height="28"/>
    <path class="pdmp-rule" d="M-210 0H210M0 0V-188m-4 8l4-8l4 8"/>
    <text class="pdmp-quiet" y="19" text-anchor="middle">lower density</text>
    <text class="pdmp-quiet" x="8" y="-184">gradient</text>
    <path class="pdmp-typical"/>
    <path class="pdmp-same-speed pdmp-rule pdmp-dashed"/>
    <g class="pdmp-arriving"><path class="pdmp-angle"/><path class="pdmp-arrow"/><text>drag me</text></g>
    <g class="pdmp-bps"><path class="pdmp-arrow"/><text>BPS</text></g>
    <g class="pdmp-swap"><path class="pdmp-angle"/><path class="pdmp-arrow"/><text>swap</text></g>
    <g class="pdmp-turned"><path class="pdmp-arrow"/><text>turned</text></g>
  </svg>
  <div class="pdmp-handle" tabindex="0" role="slider" aria-valuemin="0" aria-valuemax="90"
    aria-label="The arriving velocity. Up and down change its speed, and left and right its angle."></div>
</div>
<div class="pdmp-square">
  <svg viewBox="-38 -168 198 206" role="img" aria-label="The quantiles of speed and angle, and their mirror image">
    <rect class="pdmp-ground" y="-150" width="150" height="150"/>
    <path class="pdmp-rule" d="M0 0H150V-150H0Z"/>
    <path class="pdmp-rule pdmp-dashed" d="M0 0L150-150"/>
    <g class="pdmp-quiet">
      <text y="15">slow</text><text x="150" y="15" text-anchor="end">fast</text>
      <text x="75" y="32" text-anchor="middle">speed's quantile</text>
      <g transform="rotate(-90)">
        <text y="-9">steep</text><text x="150" y="-9" text-anchor="end">grazing</text>
        <text x="75" y="-26" text-anchor="middle">angle's quantile</text>
      </g>
    </g>
    <path class="pdmp-exchange pdmp-rule"/>
    <g class="pdmp-swap"><circle r="5.5"/><text>swap</text></g>
    <g class="pdmp-turned"><circle r="4.5"/><text>turned</text></g>
    <g class="pdmp-bps"><circle r="7.5"/></g>
    <g class="pdmp-arriving"><circle r="4.5"/><text>arrival, <tspan class="pdmp-bps">BPS</tspan></text></g>
  </svg>
  <div class="pdmp-handle"></div>
</div>
<div class="pdmp-numbers">
  <div class="pdmp-arriving"><b>Arriving</b><span></span></div>
  <div class="pdmp-bps"><b>Bouncy particle sampler (BPS)</b><span></span></div>
  <div class="pdmp-swap"><b>The paper's swap</b><span></span></div>
  <div class="pdmp-turned"><b>Our turned swap</b><span></span></div>
</div>
<div class="pdmp-sentence"></div>
<div class="pdmp-dimensions">
  <div class="pdmp-choices" role="group" aria-label="Dimensions">Dimensions</div>
  <div class="pdmp-note pdmp-quiet"></div>
</div>
<div class="pdmp-extension">
  <label><input type="checkbox" role="switch" autocomplete="off">Show our turned swap</label>
  <div class="pdmp-turned pdmp-note pdmp-quiet">It leaves at the swap's speed, but with the angle's quantile
    flipped from q to 1 − q. So a fast arrival leaves steeply.</div>
</div>`;

const clamp = (value, low, high) => Math.min(Math.max(value, low), high);

/** Return a column's value at a fractional row. */
function valueAt(column, row) {
  const below = Math.min(Math.floor(row), column.length - 2);
  return column[below] + (row - below) * (column[below + 1] - column[below]);
}

/** Return the fractional row at which a rising column has this value, or else its nearer end. */
function rowOf(column, value) {
  const above = column.findIndex((entry) => entry >= value);
  if (above <= 0) return above === 0 ? 0 : column.length - 1;
  return above - (column[above] - value) / (column[above] - column[above - 1]);
}

/** Return the point at this distance and angle from the bounce. Negative angles are to the left. */
function polar(length, degrees) {
  const angle = (degrees * Math.PI) / 180;
  return [length * Math.sin(angle), -length * Math.cos(angle)];
}

/** Return a path's commands for an arc about the bounce, from its first point on. */
function arc(radius, from, to) {
  return `${polar(radius, from)}A${radius} ${radius} 0 0 ${Number(to > from)} ${polar(radius, to)}`;
}

/** Return a path's commands for an arrow. */
function arrow(from, to) {
  const [dx, dy] = [to[0] - from[0], to[1] - from[1]];
  const head = Math.min(0.5, 9 / Math.hypot(dx, dy)); // as a share of the length
  const barb = (side) => [to[0] - head * (dx + side * dy), to[1] - head * (dy - side * dx)];
  return `M${from}L${to}M${barb(0.45)}L${to}L${barb(-0.45)}`;
}

/** Return the first of these places where the turned swap's name covers nothing that is taken. */
function freePlace(places, taken) {
  const covers = (place, { x, y, halfWidth }) =>
    Math.abs(place.x - x) < HALF_WIDTH.turned + halfWidth && Math.abs(place.y - y) < LINE;
  return places.find((place) => !taken.some((other) => covers(place, other))) ?? places[0];
}

/** Say what the swap does to an arrival with these quantiles. Two tiny ones can give very different arrows. */
function sentence({ speed, angle }, bps, swap) {
  const digits = (quantile) => (quantile < 0.01 || quantile > 0.99 ? 1 : 0);
  const share = (quantile) => (quantile < RAREST / 2 ? "under 0.1" : (100 * quantile).toFixed(digits(quantile)));
  const change = swap.speed < bps.speed ? "slower and more grazing" : "faster and steeper";
  const [[x1, y1], [x2, y2]] = [bps, swap].map((own) => polar(own.length, own.angle));
  const alike = Math.abs(speed - angle) < ALIKE && Math.hypot(x2 - x1, y2 - y1) < ALIKE_TIPS;
  const [link, result] = alike ? ["which here", "changes little"] : ["so it leaves", `${change} than BPS`];
  return `This particle is faster than <b>${share(speed)}%</b> of arrivals and more grazing than
    <b>${share(angle)}%</b>: the swap exchanges those two quantiles, ${link}
    <b class="pdmp-swap">${result}</b>.`;
}

/** Draw the bounce into an element, with a table for each dimension. The page must load player.css and bounce.css. */
export function mountBounce(element, tables) {
  const root = element.appendChild(document.createElement("div"));
  root.className = "pdmp-player";
  root.innerHTML = `<div class="pdmp-bounce">${MARKUP}</div>`;
  root.style.cssText = `--bps: ${tables[0].bps}; --swap: ${tables[0].swap}; --turned: ${tables[0].turned}`;
  const find = (selector) => root.querySelector(selector);
  const [arrows, square, handle] = [".pdmp-arrows", ".pdmp-square", "[role=slider]"].map(find);
  const showTurned = find("[role=switch]");
  let table, rows;

  function set(selector, attributes, parent = root) {
    const node = parent.querySelector(selector);
    for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
  }

  /** Return what a column holds for a velocity's speed, and for its angle. */
  const read = (column, { speed, angle }) => ({ speed: valueAt(column, speed), angle: valueAt(column, angle) });
  const rowsOf = ({ speed, angle }) => ({
    speed: rowOf(table.quantile, Math.max(speed, RAREST)),
    angle: rowOf(table.quantile, Math.max(angle, RAREST)),
  });
  const pixelsPerSpeed = () => LONGEST / table.speed.at(-1);

  function velocity(at) {
    const [speed, angle] = [valueAt(table.speed, at.speed), valueAt(table.angle, at.angle)];
    return { speed, angle, length: speed * pixelsPerSpeed() };
  }

  /** Return the angle in degrees that has this quantile. */
  const angleWith = (quantile) => (180 / Math.PI) * Math.asin(quantile ** (1 / (table.dim - 1)));

  function placeHandle(panel, [x, y]) {
    const box = panel.querySelector("svg").viewBox.baseVal;
    const [left, top] = [(x - box.x) / box.width, (y - box.y) / box.height].map((u) => `${100 * u}%`);
    Object.assign(panel.querySelector(".pdmp-handle").style, { left, top });
  }

  function drawArrows(before, after, turned) {
    const tail = polar(before.length, -before.angle);
    set(".pdmp-same-speed", { d: `M${arc(before.length, -90, 90)}` });
    set(".pdmp-arriving .pdmp-arrow", { d: arrow(tail, [0, 0]) });
    set(".pdmp-arriving .pdmp-angle", { d: `M0 0L${arc(Math.min(36, before.length), 0, -before.angle)}Z` });
    set(".pdmp-swap .pdmp-angle", { d: `M0 0L${arc(Math.min(36, after.length), 0, after.angle)}Z` });
    const prompt = { x: Math.max(tail[0], -172), y: Math.max(tail[1] - 20, -188) };
    set(".pdmp-arriving text", prompt, arrows);
    const taken = [{ ...prompt, halfWidth: 34 }, { x: 40, y: -184, halfWidth: 34 }]; // and "gradient"
    placeHandle(arrows, tail);
    // The faster departure is also the steeper, so its name goes above and the other's below.
    for (const [name, own, other] of [["bps", before, after], ["swap", after, before]]) {
      const [x, y] = polar(own.length, own.angle);
      const above = own.speed === other.speed ? name === "bps" : own.speed > other.speed;
      set(`.pdmp-${name} .pdmp-arrow`, { d: arrow([0, 0], [x, y]) });
      const place = { x: Math.min(x + 20, 188), y: y + (above ? -7 : 15) };
      set(`.pdmp-${name} text`, place, arrows);
      taken.push({ ...place, halfWidth: HALF_WIDTH[name] });
    }
    const [x, y] = polar(turned.length, turned.angle);
    const beside = HALF_WIDTH.turned + 5;
    const [ahead] = polar(beside, turned.angle); // a steep arrow's name is right above it
    const shifts = [[ahead, -7], [beside, LINE], ...[1, 2, 3].map((lines) => [ahead, -7 - lines * LINE])];
    const places = shifts.map(([dx, dy]) => ({ x: Math.min(x + dx, 210 - HALF_WIDTH.turned), y: Math.max(y + dy, -188) }));
    set(".pdmp-turned .pdmp-arrow", { d: arrow([0, 0], [x, y]) });
    set(".pdmp-turned text", freePlace(places, taken), arrows);
  }

  /** Put a name on the side of its point that is away from the diagonal, or else beside it. Return its place. */
  function labelPoint(name, [x, y], above) {
    const halfWidth = HALF_WIDTH[name];
    const beside = { x: x + (halfWidth + 10) * (x > SIDE / 2 ? -1 : 1), y: Math.min(y + 4, -3) };
    const away = { x: clamp(x, halfWidth, SIDE - halfWidth), y: above ? y - 11 : y + 20 };
    const place = away.y < 0 ? away : beside;
    set(`.pdmp-${name} text`, place, square);
    return { ...place, halfWidth };
  }

  /** Put the turned swap's name near its point, within the drawing and clear of what is taken. */
  function labelTurnedPoint([x, y], taken) {
    const halfWidth = HALF_WIDTH.turned;
    const stacked = (dy) => ({ x: clamp(x, halfWidth, SIDE - halfWidth), y: y + dy });
    const beside = (side) => ({ x: x + side * (halfWidth + 8), y: clamp(y + 4, LINE - SIDE, -3) });
    const places = [stacked(-11), stacked(20), beside(1), beside(-1), ...[-26, 35, -41, 50].map(stacked)];
    const inside = (place) => place.y < 0 && place.y > -SIDE && place.x >= halfWidth && place.x + halfWidth <= SIDE + 10;
    set(".pdmp-turned text", freePlace(places.filter(inside), taken), square);
  }

  function drawSquare({ speed, angle }) {
    const [point, image] = [[SIDE * speed, -SIDE * angle], [SIDE * angle, -SIDE * speed]];
    const turned = [SIDE * angle, -SIDE * (1 - speed)];
    for (const [name, [cx, cy]] of Object.entries({ arriving: point, bps: point, swap: image, turned })) {
      set(`.pdmp-${name} circle`, { cx, cy });
    }
    const names = [labelPoint("arriving", point, speed <= angle), labelPoint("swap", image, speed > angle)];
    const dots = [point, image].map(([x, y]) => ({ x, y: y + 4, halfWidth: 8 })); // as if they were text
    labelTurnedPoint(turned, [...names, ...dots]);
    const gap = Math.min(1, 8 / (SIDE * Math.SQRT2 * Math.abs(speed - angle))); // stops short of the dot
    set(".pdmp-exchange", { d: arrow(point, image.map((end, k) => end + gap * (point[k] - end))) });
    placeHandle(square, point);
  }

  function move(next) {
    rows = next;
    const [before, after] = [velocity(rows), velocity({ speed: rows.angle, angle: rows.speed })];
    const quantiles = read(table.quantile, rows);
    const turned = { ...after, angle: angleWith(1 - quantiles.speed) };
    drawArrows(before, after, turned);
    drawSquare(quantiles);
    const words = ({ speed, angle }) => `speed ${speed.toFixed(speed < 10 ? 2 : 1)}, angle ${angle.toFixed(1)}°`;
    for (const [name, own] of Object.entries({ arriving: before, bps: before, swap: after, turned })) {
      find(`.pdmp-numbers .pdmp-${name} span`).textContent = words(own);
    }
    find(".pdmp-sentence").innerHTML = sentence(quantiles, before, after);
    handle.setAttribute("aria-valuenow", before.angle.toFixed(1));
    const extra = showTurned.checked ? ` The turned swap leaves with ${words(turned)}.` : "";
    handle.setAttribute("aria-valuetext", `${words(before)}. The swap leaves with ${words(after)}.${extra}`);
  }

  /** Change the dimension, and keep the point in the square where it is. */
  function choose(next) {
    const quantiles = table ? read(table.quantile, rows) : OPENS_ON;
    table = next;
    buttons.forEach((button, i) => button.setAttribute("aria-pressed", tables[i] === table));
    const [low, high] = TYPICAL.map((quantile) => velocity(rowsOf({ speed: quantile, angle: quantile })));
    const [inner, outer] = [arc(low.length, -low.angle, -high.angle), arc(high.length, -high.angle, -low.angle)];
    set(".pdmp-typical", { d: `M${inner}L${outer}Z` });
    const reason = table.dim < 10 ? "" : `Only 1 of a velocity's ${table.dim} components is along the gradient, so here
      even ${(90 - low.angle).toFixed(0)}° off the contour is steep.`;
    find(".pdmp-dimensions .pdmp-note").textContent = `Angles are from the gradient. The shaded patch holds 90% of arrivals.
      “Steep” and “grazing” are relative to the dimension. ${reason}`;
    move(rowsOf(quantiles));
  }

  /** Follow a mouse anywhere in a panel. A finger taps, or drags the handle, and otherwise scrolls. */
  function follow(panel, rowsAt) {
    function go({ clientX, clientY }) {
      const screen = panel.querySelector("svg").getScreenCTM();
      move(rowsAt(new DOMPoint(clientX, clientY).matrixTransform(screen.inverse())));
    }
    panel.onpointerdown = (event) => {
      if (event.button || (event.pointerType !== "mouse" && !event.target.matches(".pdmp-handle"))) return;
      event.preventDefault();
      panel.setPointerCapture(event.pointerId);
    };
    panel.onpointermove = (event) => panel.hasPointerCapture(event.pointerId) && go(event);
    panel.onpointerup = (event) => {
      if (event.pointerType === "mouse" && !panel.hasPointerCapture(event.pointerId)) return;
      go(event);
      handle.focus({ preventScroll: true, focusVisible: false });
    };
  }

  follow(arrows, ({ x, y }) => ({
    speed: rowOf(table.speed, Math.hypot(x, y) / pixelsPerSpeed()),
    angle: rowOf(table.angle, (180 / Math.PI) * Math.atan2(Math.max(-x, 0), -y)),
  }));
  follow(square, ({ x, y }) => rowsOf({ speed: x / SIDE, angle: -y / SIDE }));
  handle.onkeydown = (event) => {
    if (!(event.key in KEYS) || event.altKey || event.ctrlKey || event.metaKey) return;
    event.preventDefault();
    const step = (row, k) => clamp(row + KEY_ROWS * KEYS[event.key][k], 0, table.quantile.length - 1);
    move({ speed: step(rows.speed, 0), angle: step(rows.angle, 1) });
  };
  // The switch has autocomplete off, or Back would tick it again without calling this.
  showTurned.onchange = () => {
    root.classList.toggle("pdmp-with-turned", showTurned.checked);
    move(rows);
  };
  const buttons = tables.map((choice) => {
    const properties = { type: "button", textContent: choice.dim, onclick: () => choose(choice) };
    return find(".pdmp-choices").appendChild(Object.assign(document.createElement("button"), properties));
  });
  choose(tables[0]);
}

/** The view of notebook 7's widget. */
function render({ model, el }) {
  el.dataset.lmSuppressShortcuts = "true"; // JupyterLab must leave the arrow keys to the handle
  mountBounce(el, model.get("tables"));
}

export default { render };
