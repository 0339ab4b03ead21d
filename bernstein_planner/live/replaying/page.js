// The time slider, the charts and the list of events.

const ROWS = 60; // of the list, on either side of the present event
const INSET = 8; // half of the slider's thumb, so that the charts line up with it
const clock = { time: 0, event: -1, first: 0, last: data.duration, playing: false };
const muted = new Set(); // kinds of event
let listed = [], listedFrom = null, drawing = Promise.resolve();

function add(parent, tag, text = "", properties = {}) {
  return parent.appendChild(Object.assign(document.createElement(tag), { textContent: text }, properties));
}

function toned(element, name) {
  element.style.setProperty("--tone", `var(--${name})`);
  return element;
}

const toneOf = (event) => (["goal", "cancelled", "paused"].includes(event.status) ? "idle" : ["good", "warn", "bad"][event.level]);
const metres = (length) => `${length.toFixed(2)} m`;
const pair = ([x, y]) => `(${x.toFixed(2)}, ${y.toFixed(2)})`;

function timeText(time, digits = 1) {
  const rounded = Number(time.toFixed(digits)), seconds = (rounded % 60).toFixed(digits);
  return `${Math.floor(rounded / 60)}:${seconds.padStart(digits ? 3 + digits : 2, "0")}`;
}

function headlineOf({ status, cause }, withSource = true) {
  if (!cause) return data.headlines[status] ?? status;
  const who = withSource && cause.source ? ` (${cause.source})` : "";
  if (status !== "no_path") return `${data.headlines[status] ?? status}${who}`;
  return cause.gap < cause.needed / 4 ? `The way is shut${who}` : `A gap is ${metres(cause.needed - cause.gap)} too narrow${who}`;
}

const wordsOf = (event) => (event.cause?.source ? `${event.cause.source}: ${headlineOf(event, false)}` : event.message || headlineOf(event));

function toggle(parent, text, tone, set, key, changed) {
  const button = toned(add(parent, "button", text), tone);
  button.ariaPressed = "true";
  button.onclick = () => {
    if (!set.delete(key)) set.add(key);
    button.ariaPressed = String(!set.has(key));
    changed();
  };
  return button;
}

function fillIn(list, rows) {
  list.replaceChildren();
  for (const [name, value] of rows) {
    add(list, "dt", name);
    add(list, "dd", value);
  }
}

// The events.

const showEvent = lastOnly((index) => {
  const [time, event] = data.events[index] ?? [0, { status: "idle", level: 0, message: "" }], cause = event.cause;
  toned($("status"), index < 0 ? "idle" : toneOf(event)).textContent = event.status;
  $("since").textContent = index < 0 ? "" : `since ${timeText(time)}`;
  $("headline").textContent = headlineOf(event);
  $("detail").textContent = event.message;
  fillIn($("facts"), !cause ? event.facts ?? [] : [
    ["In the way", cause.what],
    ["At", pair(cause.point)],
    ...(cause.source ? [["Shown by", `${cause.source}, ${cause.age.toFixed(2)} s before`]] : []),
    ...(cause.unseen_by?.length ? [["Not by", cause.unseen_by.join(", ")]] : []),
    ["Gap", `${metres(cause.gap)} of the ${metres(cause.needed)} needed`],
  ]);
  listEvents();
});

/** Only a window of the list is in the page at once. */
function listEvents(around = clock.event) {
  const list = $("events"), place = Math.max(indexAt(listed, around), 0);
  if (listedFrom === null || place < listedFrom || place >= listedFrom + 2 * ROWS) {
    listedFrom = Math.max(place - ROWS, 0);
    list.replaceChildren();
    const more = (text, row) => row && add(add(list, "li"), "button", text, { onclick: () => choose(row[0]) });
    more("Earlier events…", listed[listedFrom - 1]);
    for (const [index] of listed.slice(listedFrom, listedFrom + 2 * ROWS)) {
      const [time, event] = data.events[index];
      const row = toned(add(add(list, "li"), "button", "", { onclick: () => choose(index), title: event.message }), toneOf(event));
      row.dataset.index = index;
      add(row, "time", timeText(time));
      add(row, "span", event.status, { className: "chip" });
      add(row, "span", wordsOf(event), { className: "words" });
    }
    more("Later events…", listed[listedFrom + 2 * ROWS]);
  }
  list.querySelector("[aria-current]")?.removeAttribute("aria-current");
  const row = list.querySelector(`[data-index="${clock.event}"]`);
  if (!row) return;
  row.setAttribute("aria-current", "true");
  if (row.offsetTop < list.scrollTop || row.offsetTop + row.clientHeight > list.scrollTop + list.clientHeight) {
    list.scrollTop = row.offsetTop - list.clientHeight / 2;
  }
}

function filterEvents() {
  listed = data.events.flatMap(([, event], index) => (muted.has(event.status) ? [] : [[index]]));
  listedFrom = null;
  listEvents();
}

/** Jump to an event. If its cause would be out of sight or too small to see, go to that. */
function choose(index) {
  const [time, { cause }] = data.events[index], pose = measuredAt(time), scene = $("scene");
  const points = [...(pose ? [pose] : []), ...(cause ? [cause.point, ...cause.span] : [])];
  const isOut = ([x, y]) => Math.abs(x - view.x) * view.scale > scene.clientWidth / 2 - 30 || Math.abs(y - view.y) * view.scale > scene.clientHeight / 2 - 30;
  if (points.some(isOut) || (cause && data.size * view.scale < 8)) {
    follow(false);
    fit(points.flatMap(([x, y]) => [-6, 6].map((k) => [x + k * data.size, y + k * data.size])));
  }
  play(false);
  location.replace(`#event=${index}`);
  return seek(time, index);
}

function stepEvent(way) {
  const before = indexAt(listed, clock.event), isOn = listed[before]?.[0] === clock.event && clock.time === data.events[clock.event][0];
  const row = listed[way > 0 ? before + 1 : before - isOn];
  if (row) choose(row[0]);
}

// The charts. All but the cursor is drawn once for each span of time.

const chartsOf = lastOnly(() => {
  const [pen, width] = surface($("charts")), span = clock.last - clock.first || 1;
  const xOf = (time) => INSET + ((time - clock.first) / span) * (width - 2 * INSET);
  pen.beginPath();
  pen.rect(INSET, 0, width - 2 * INSET, 200);
  pen.clip();
  for (const tone of ["good", "warn", "bad"]) { // the worst last, so that a brief one is not painted over
    const columns = new Uint8Array(width);
    data.events.forEach(([time, event], index) => {
      if (toneOf(event) !== tone || event.status === "arrived") return;
      const left = Math.floor(xOf(time)), right = Math.ceil(xOf(data.events[index + 1]?.[0] ?? data.duration));
      columns.fill(1, Math.max(left, 0), Math.max(right, left + 2, 0));
    });
    pen.fillStyle = colour(tone);
    for (const [alpha, top, height] of [[tone === "good" ? 0 : 0.07, 9, 97], [1, 1, 8]]) {
      pen.globalAlpha = alpha;
      pen.beginPath();
      columns.forEach((isOn, x) => isOn && pen.rect(x, top, 1, height));
      pen.fill();
    }
  }
  pen.font = font(11);
  const rows = data.track.slice(Math.max(indexAt(data.track, clock.first), 0), indexAt(data.track, clock.last) + 2);
  for (const [column, top, name, limit, words] of [[4, 16, "robot", data.max_speed, "limit"], [5, 64, "sensor0", data.clearance, "clearance"]]) {
    const [low, high] = rows.reduce(([a, b], row) => [Math.min(a, row[column] ?? 0), Math.max(b, row[column] ?? 0)], [0, limit]);
    const yOf = (value) => top + 41 - ((value - low) / (high - low || 1)) * 39;
    pen.fillStyle = colour("rule");
    pen.fillRect(0, yOf(0), width, 1);
    pen.beginPath();
    for (let k = 0, isBroken = true; k < rows.length; k++) {
      const x = xOf(rows[k][0]), values = [rows[k][column]]; // of one column of pixels, only the extremes are drawn
      while (rows[k].length > 1 && rows[k + 1]?.length > 1 && xOf(rows[k + 1][0]) < x + 1) values.push(rows[++k][column]);
      if (rows[k].length > 1) {
        pen[isBroken ? "moveTo" : "lineTo"](x, yOf(Math.min(...values)));
        pen.lineTo(x, yOf(Math.max(...values)));
      }
      isBroken = rows[k].length === 1;
    }
    [pen.strokeStyle, pen.lineWidth] = [colour(name), 1.5];
    pen.stroke();
    pen.fillStyle = colour("faint");
    for (let x = 0; x < width; x += 6) pen.fillRect(x, yOf(limit), 2, 1);
    const text = `${words} ${+limit.toFixed(2)}`, spot = [width - INSET - pen.measureText(text).width - 2, yOf(limit) + (yOf(limit) < top + 20 ? 12 : -4)];
    [pen.strokeStyle, pen.lineWidth] = [colour("paper"), 3];
    pen.strokeText(text, ...spot);
    pen.fillText(text, ...spot);
  }
  const least = (80 * span) / width, step = least < 10 ? roundUp(least) : [10, 15, 30].find((s) => s >= least) ?? 60 * roundUp(least / 60);
  for (let time = Math.ceil(clock.first / step) * step; time <= clock.last; time += step) {
    pen.fillRect(xOf(time), 106, 1, 12);
    pen.fillText(timeText(time, step < 1 ? 1 : 0), xOf(time) + 4, 118);
  }
  return { xOf, picture: pen.getImageData(0, 0, $("charts").width, $("charts").height) };
});

const looks = () => `${colour("paper")} ${$("charts").clientWidth} ${devicePixelRatio}`;

function drawCharts() {
  const { xOf, picture } = chartsOf(`${clock.first} ${clock.last} ${looks()}`), pen = $("charts").getContext("2d");
  pen.putImageData(picture, 0, 0);
  pen.fillStyle = colour("ink");
  pen.fillRect(xOf(clock.time) - 0.75, 0, 1.5, 106);
}

function showSpan(first, span) {
  span = clamp(span, Math.min(2, data.duration), data.duration);
  clock.first = clamp(first, 0, data.duration - span);
  clock.last = clock.first + span;
  [$("slider").min, $("slider").max] = [clock.first.toFixed(3), clock.last.toFixed(3)];
}

// Time.

function seek(time, event = indexAt(data.events, time)) {
  [clock.time, clock.event] = [clamp(time, 0, data.duration), event];
  const span = clock.last - clock.first, pose = measuredAt(clock.time);
  if (clock.time < clock.first || clock.time > clock.last) showSpan(clock.time - span / 2, span);
  $("slider").value = clock.time;
  $("clock").textContent = timeText(clock.time);
  $("speed").textContent = pose ? `${pose[3].toFixed(2)} m/s` : "not located";
  $("gap").textContent = !pose ? "not located" : pose[4] >= data.horizon ? `over ${data.horizon} m` : metres(pose[4]);
  showEvent(event);
  drawCharts();
  return redraw();
}

/** Resolves once the scene is drawn. Calls that come meanwhile are served by one drawing. */
function redraw() {
  if (redraw.isDue) return drawing;
  redraw.isDue = true;
  return (drawing = drawing.catch(console.error).then(async () => {
    redraw.isDue = false;
    const { time, event } = clock, index = indexAt(data.maps, time);
    const [frame, map] = await Promise.all([frameOf(indexAt(data.frames, time)), mapOf(`${index} ${looks()}`, data.maps[index])]);
    const [began, shown] = data.events[event] ?? [], cause = time === began ? shown.cause : frame?.cause;
    const label = cause && `${cause.source || cause.what}: ${metres(cause.gap)} of ${metres(cause.needed)}`;
    drawScene(time, frame, map, cause, label);
  }));
}

function play(isOn) {
  $("play").textContent = isOn ? "Pause" : "Play";
  cancelAnimationFrame(clock.playing);
  clock.playing = false;
  if (!isOn) return;
  if (clock.time >= data.duration) seek(0);
  let last = performance.now();
  const tick = () => {
    const now = performance.now();
    seek(clock.time + (Math.min(now - last, 250) / 1000) * $("rate").value);
    last = now;
    if (clock.time < data.duration) clock.playing = requestAnimationFrame(tick); else play(false);
  };
  clock.playing = requestAnimationFrame(tick);
}

function follow(isOn) {
  $("follow").ariaPressed = String((view.follows = isOn));
}

// The controls.

function whileDragged(canvas, act) {
  canvas.onpointerdown = (event) => {
    canvas.setPointerCapture(event.pointerId);
    act(event);
  };
  canvas.addEventListener("pointermove", (event) => event.buttons && act(event));
}

function listen() {
  const [scene, charts] = [$("scene"), $("charts")];
  const timeAt = ({ offsetX }) => clock.first + clamp((offsetX - INSET) / (charts.clientWidth - 2 * INSET), 0, 1) * (clock.last - clock.first);
  const placeAt = ({ offsetX, offsetY }) => [view.x + (offsetX - scene.clientWidth / 2) / view.scale, view.y - (offsetY - scene.clientHeight / 2) / view.scale];
  const zoomOf = (event) => (event.preventDefault(), Math.exp(-clamp(event.deltaY * (event.deltaMode ? 30 : 1), -120, 120) / 500));
  $("slider").oninput = (event) => seek(event.target.valueAsNumber);
  $("play").onclick = () => play(!clock.playing);
  $("earlier").onclick = () => stepEvent(-1);
  $("later").onclick = () => stepEvent(1);
  $("follow").onclick = () => (follow(!view.follows), redraw());
  $("fit").onclick = () => (follow(false), fit(everything()), showSpan(0, data.duration), seek(clock.time, clock.event));
  whileDragged(charts, (event) => seek(timeAt(event)));
  whileDragged(scene, ({ movementX, movementY }) => {
    if (movementX || movementY) follow(false);
    [view.x, view.y] = [view.x - movementX / view.scale, view.y + movementY / view.scale];
    redraw();
  });
  scene.onpointermove = (event) => ($("pointer").textContent = pair(placeAt(event)));
  scene.onwheel = (event) => {
    const [x, y] = placeAt(event), before = view.scale;
    view.scale = clamp(before * zoomOf(event), 0.01, 5000);
    [view.x, view.y] = [x + ((view.x - x) * before) / view.scale, y + ((view.y - y) * before) / view.scale];
    redraw();
  };
  charts.onwheel = (event) => {
    const zoom = zoomOf(event);
    showSpan(clock.time - (clock.time - clock.first) / zoom, (clock.last - clock.first) / zoom);
    seek(clock.time, clock.event);
  };
  onkeydown = (event) => {
    const act = {
      ArrowLeft: () => seek(clock.time - (event.shiftKey ? 5 : 0.2)),
      ArrowRight: () => seek(clock.time + (event.shiftKey ? 5 : 0.2)),
      n: () => stepEvent(1),
      p: () => stepEvent(-1),
      " ": event.target.matches("button, summary") ? null : () => play(!clock.playing),
    }[event.key];
    if (act && !(event.ctrlKey || event.metaKey || event.altKey || event.target.matches("select"))) {
      event.preventDefault();
      act();
    }
  };
  onresize = matchMedia("(prefers-color-scheme: dark)").onchange = () => seek(clock.time, clock.event);
}

/** The page opens at the trouble that lasted longest, unless its address names an event. */
function opening() {
  const named = /^#event=(\d+)$/.exec(location.hash)?.[1];
  if (data.events[named]) return Number(named);
  const weights = data.events.map(([time, event], index) =>
    (event.level > 0) * (1 + (data.events[index + 1]?.[0] ?? data.duration) - time) + (event.status === "ok") / 2);
  return weights.reduce((best, weight, index) => (weight > (weights[best] ?? -1) ? index : best), -1);
}

function start() {
  document.title = `${data.name}: replay`;
  $("name").textContent = data.name;
  $("summary").textContent = data.summary;
  for (const [text, holds] of data.assertions) {
    toned(add($("assertions"), "li", `${holds ? "✓" : "✗"} ${text}`, { className: "chip" }), holds ? "good" : "bad");
  }
  const sensors = data.topics.map((topic, index) => [`topic ${index}`, topic, `sensor${index % 4}`]);
  const layers = [["old", "remembered", "old"], ["mover", "movers, markers", "mover"], ["free", "known free", "free"], ["plan", "plan", "robot"], ["stop", "stop", "stop"], ["trail", "driven", "faint"]];
  for (const [key, text, tone] of [...sensors, ...layers.filter(([key]) => key === "trail" || data.layers.includes(key))]) {
    toggle($("layers"), text, tone, view.hidden, key, redraw);
  }
  for (const [status, count] of data.counts) {
    const [, event] = data.events.find(([, each]) => each.status === status) ?? [];
    if (event) toggle($("filters"), `${count} ${status}`, toneOf(event), muted, status, filterEvents).className = "chip";
  }
  $("about").firstChild.textContent = `How it was replayed (${data.notes.length} notes)`.replace(" (0 notes)", "").replace("(1 notes)", "(1 note)");
  for (const note of data.notes) add($("notes"), "li", note);
  fillIn($("run"), data.run);
  listen();
  filterEvents();
  showSpan(0, data.duration);
  fit(everything());
  const first = opening();
  return first < 0 ? seek(0) : choose(first);
}

start();
