// The view from above. Everything from the bag reaches the page by textContent or fillText alone.
"use strict";

const $ = (id) => document.getElementById(id);
const data = JSON.parse($("data").textContent);
const TAU = 2 * Math.PI;
const clamp = (value, low, high) => Math.min(Math.max(value, low), high);
const style = getComputedStyle(document.body);
const colour = (name) => style.getPropertyValue(`--${name}`).trim();
const font = (size, weight = 400) => `${weight} ${size}px ${style.fontFamily}`;

/** The index of the last row whose time, its first item, is not after `time`; or -1. */
function indexAt(rows, time) {
  let low = 0, high = rows.length;
  while (low < high) {
    const middle = (low + high) >> 1;
    if (rows[middle][0] <= time + 1e-6) low = middle + 1; else high = middle;
  }
  return low - 1;
}

/** A context whose units are CSS pixels, and its size. */
function surface(canvas) {
  const { clientWidth: width, clientHeight: height } = canvas;
  canvas.width = width * devicePixelRatio;
  canvas.height = height * devicePixelRatio;
  const pen = canvas.getContext("2d", { willReadFrequently: canvas.id === "charts" });
  pen.scale(devicePixelRatio, devicePixelRatio);
  pen.lineJoin = pen.lineCap = "round";
  return [pen, width, height];
}

/** A round number that is at least `least`. */
function roundUp(least) {
  const power = 10 ** Math.floor(Math.log10(least));
  return power * [1, 2, 5, 10].find((step) => step * power >= least);
}

/** Points [x, y], from their steps in centimetres. */
function pointsOf(steps) {
  const points = [];
  for (let k = 0, x = 0, y = 0; k < steps.length; k += 2) {
    points.push([(x += steps[k]) / 100, (y += steps[k + 1]) / 100]);
  }
  return points;
}

const placed = (ring, [x, y, turn]) =>
  ring.map(([u, v]) => [x + u * Math.cos(turn) - v * Math.sin(turn), y + u * Math.sin(turn) + v * Math.cos(turn)]);

/** The measured [x, y, heading, speed, gap] at a time, or null if the robot was not located. */
function measuredAt(time) {
  const index = indexAt(data.track, time), before = data.track[index], after = data.track[index + 1];
  if (!before || before.length === 1) return null;
  if (!after || after.length === 1) return before.slice(1);
  const share = clamp((time - before[0]) / (after[0] - before[0] || 1), 0, 1);
  const turn = after[3] - before[3] - TAU * Math.round((after[3] - before[3]) / TAU);
  return [1, 2, 3, 4, 5].map((k) => before[k] + share * (k === 3 ? turn : after[k] - before[k]));
}

// Frames and maps are unpacked only when they are shown, so that an hour opens as quickly as a minute.

const bytesOf = (text) => Uint8Array.from(atob(text), (letter) => letter.charCodeAt(0));

function lastOnly(make) {
  let key, value;
  return (...given) => {
    if (key !== given[0]) [key, value] = [given[0], make(...given)];
    return value;
  };
}

const frameOf = lastOnly(async (index) => {
  if (index < 0) return null;
  const stream = new Blob([bytesOf(data.frames[index][1])]).stream();
  return new Response(stream.pipeThrough(new DecompressionStream("deflate"))).json();
});

/** The map's image, with its unknown and blocked cells in the page's colours, and the floor clear. */
const mapOf = lastOnly(async (_, row) => {
  if (!row) return null;
  const image = await createImageBitmap(new Blob([bytesOf(row[2])], { type: "image/png" }));
  const canvas = new OffscreenCanvas(image.width, image.height), pen = canvas.getContext("2d", { willReadFrequently: true });
  const tints = ["unknown", "wall"].map((name) => {
    pen.fillStyle = colour(name);
    pen.fillRect(0, 0, 1, 1);
    return new Uint32Array(pen.getImageData(0, 0, 1, 1).data.buffer)[0];
  });
  pen.drawImage(image, 0, 0);
  const pixels = pen.getImageData(0, 0, image.width, image.height), cells = new Uint32Array(pixels.data.buffer);
  for (let k = 0; k < cells.length; k++) cells[k] = tints[Math.round(pixels.data[4 * k] / 100) - 1] ?? 0;
  pen.putImageData(pixels, 0, 0);
  return { canvas, place: row[1] };
});

const view = { x: 0, y: 0, scale: 50, follows: false, hidden: new Set() };

/** Show these points, with room round them and for the key. */
function fit(points) {
  if (!points.length) return;
  const [[left, right], [bottom, top]] = [0, 1].map((k) =>
    points.reduce(([low, high], point) => [Math.min(low, point[k]), Math.max(high, point[k])], [Infinity, -Infinity]));
  const { clientWidth: width, clientHeight: height } = $("scene"), key = $("layers").clientHeight + 8;
  const room = 2 * data.size;
  view.scale = Math.min(width / (right - left + room), Math.max(height - key - 16, 50) / (top - bottom + room));
  [view.x, view.y] = [(left + right) / 2, (bottom + top) / 2 + (key - 16) / 2 / view.scale];
}

/** All that the robot did and was asked, and the map too unless that is far larger. */
function everything() {
  const points = data.track.filter((row) => row.length > 1).map((row) => row.slice(1, 3));
  for (const [, event] of data.events) points.push(...(event.route ?? []), ...(event.cause?.span ?? []));
  const [, place] = data.maps.at(-1) ?? [];
  const spread = points.reduce((most, [x, y]) => Math.max(most, Math.hypot(x - points[0][0], y - points[0][1])), 0);
  if (place && (!points.length || Math.max(place[3], place[4]) < 3 * spread + 10 * data.size)) {
    return points.concat(placed([[0, 0], [place[3], 0], [0, place[4]], [place[3], place[4]]], place));
  }
  const room = 5 * data.size;
  return points.flatMap(([x, y]) => [[x - room, y - room], [x + room, y + room]]);
}

function drawScene(time, frame, map, cause, label) {
  const [pen, width, height] = surface($("scene")), pose = measuredAt(time);
  if (view.follows && pose) [view.x, view.y] = pose;
  const at = ([x, y]) => [width / 2 + (x - view.x) * view.scale, height / 2 - (y - view.y) * view.scale];
  const shows = (layer) => !view.hidden.has(layer);

  function trace(points, name, { line = 1.5, fill = 0, dash = [], closed = fill > 0, alpha = 1 } = {}) {
    pen.beginPath();
    for (const point of points) pen.lineTo(...at(point));
    if (closed) pen.closePath();
    pen.strokeStyle = pen.fillStyle = colour(name);
    pen.globalAlpha = fill;
    if (fill) pen.fill();
    pen.globalAlpha = alpha;
    pen.lineWidth = line;
    pen.setLineDash(dash);
    pen.stroke();
    pen.setLineDash([]);
    pen.globalAlpha = 1;
  }

  function dots(points, name, radius = clamp(0.018 * view.scale, 1.2, 2.6)) {
    pen.beginPath();
    for (const [x, y] of points.map(at)) {
      pen.moveTo(x + radius, y);
      pen.arc(x, y, radius, 0, TAU);
    }
    pen.fillStyle = colour(name);
    pen.fill();
  }

  /** Call `draw` with the axes of a grid whose corner is at [x, y, heading]. */
  function onGrid(place, draw) {
    pen.save();
    pen.translate(...at(place));
    pen.rotate(-place[2]);
    pen.scale(view.scale, -view.scale);
    draw();
    pen.restore();
  }

  function arrow(points, name) {
    trace(points, name, { dash: [4, 4] });
    const [from, to] = [points[Math.max(points.length - 3, 0)], points.at(-1)], size = 7 / view.scale;
    const turn = Math.atan2(to[1] - from[1], to[0] - from[0]);
    trace(placed([[-size, size / 2], [0, 0], [-size, -size / 2]], [...to, turn]), name, { fill: 1 });
  }

  pen.fillStyle = colour(map ? "unknown" : "floor");
  pen.fillRect(0, 0, width, height);
  pen.fillStyle = colour("floor");
  if (map) onGrid(map.place, () => pen.fillRect(0, 0, map.place[3], map.place[4]));
  const pitch = roundUp(60 / view.scale), [halfWide, halfHigh] = [width, height].map((side) => side / 2 / view.scale);
  for (let x = Math.ceil((view.x - halfWide) / pitch) * pitch; x < view.x + halfWide; x += pitch) {
    trace([[x, view.y - halfHigh], [x, view.y + halfHigh]], "grid", { line: 1 });
  }
  for (let y = Math.ceil((view.y - halfHigh) / pitch) * pitch; y < view.y + halfHigh; y += pitch) {
    trace([[view.x - halfWide, y], [view.x + halfWide, y]], "grid", { line: 1 });
  }

  if (frame?.free && shows("free")) {
    const { place, cell, columns, runs } = frame.free;
    onGrid(place, () => {
      pen.beginPath();
      for (let k = 0, end = 0; k < runs.length; k += 2) {
        const first = end + runs[k];
        pen.rect((first % columns) * cell, Math.floor(first / columns) * cell, runs[k + 1] * cell, cell);
        end = first + runs[k + 1];
      }
      pen.globalAlpha = 0.14;
      pen.fillStyle = colour("free");
      pen.fill();
    });
  }
  if (map) {
    pen.imageSmoothingEnabled = view.scale * map.place[3] < map.canvas.width;
    onGrid(map.place, () => pen.drawImage(map.canvas, 0, 0, map.place[3], map.place[4]));
  }
  if (shows("trail")) {
    const rows = data.track.slice(Math.max(indexAt(data.track, time - 120), 0), indexAt(data.track, time) + 1);
    const trail = rows.filter((row) => row.length > 1).map((row) => row.slice(1, 3));
    trace(pose ? [...trail, pose] : trail, "faint", { alpha: 0.55 });
  }
  if (frame) {
    const body = pointsOf(frame.body).map(([x, y]) => [x / 10, y / 10]), route = pointsOf(frame.route);
    if (shows("old")) dots(pointsOf(frame.remembered), "old");
    for (const [index, steps] of frame.seen) {
      if (shows(`topic ${index}`)) dots(pointsOf(steps), `sensor${index % 4}`);
    }
    if (shows("mover")) {
      for (const ring of frame.standing) trace(pointsOf(ring), "mover", { fill: 0.12, line: 1 });
      for (const [ring, course] of frame.movers) {
        trace(pointsOf(ring), "mover", { fill: 0.3 });
        arrow(pointsOf(course), "mover");
      }
    }
    if (shows("plan")) trace(pointsOf(frame.plan), "robot", { line: 2 });
    if (shows("stop") && frame.stop) {
      trace(pointsOf(frame.committed), "stop", { line: 3.5 });
      trace(placed(body, frame.stop), "stop", { closed: true, dash: [4, 3] });
    }
    dots(route.slice(0, -1), "robot", 3);
    if (route.length) {
      const star = Array.from({ length: 10 }, (_, k) => placed([[0, (k % 2 ? 4 : 10) / view.scale]], [...route.at(-1), (k * TAU) / 10])[0]);
      trace(star, "robot", { fill: 1, line: 1 });
    }
    if (pose) {
      const nose = Math.max(...body.map(([x]) => x), 4 / view.scale);
      trace(placed(body, pose), "robot", { fill: 0.3, line: 2 });
      trace(placed([[0, 0.4 * nose], [0.7 * nose, 0], [0, -0.4 * nose]], pose), "robot", { fill: 1, line: 1 });
    }
  }

  if (cause) {
    const [x, y] = at(cause.point), radius = Math.max((cause.needed / 2) * view.scale, 16);
    const ring = Array.from({ length: 48 }, (_, k) => placed([[radius / view.scale, 0]], [...cause.point, (k * TAU) / 48])[0]);
    trace(ring, "bad", { fill: 0.1, line: 2 });
    if (Math.hypot(cause.point[0] - cause.span[0][0], cause.point[1] - cause.span[0][1]) > 0.01) {
      trace([cause.point, cause.span[0]], "bad", { dash: [2, 4] });
    }
    trace(cause.span, "bad", { line: 3 });
    dots(cause.span, "bad", 3.5);
    pen.font = font(13, 600);
    const wide = Math.min(pen.measureText(label).width, width - 40) + 16;
    const left = clamp(x - wide / 2, 6, width - wide - 6), heights = [y - radius, y + radius, ...cause.span.map((end) => at(end)[1])];
    const top = Math.min(...heights) < 100 ? Math.max(...heights) + 10 : Math.min(...heights) - 34;
    if (x > 0 && x < width) {
      pen.beginPath();
      pen.roundRect(left, top, wide, 24, 6);
      pen.fill();
      pen.fillStyle = colour("paper");
      pen.fillText(label, left + 8, top + 16.5, wide - 16);
    }
  }

  pen.fillStyle = colour("faint");
  pen.fillRect(14, height - 14, pitch * view.scale, 2);
  pen.font = font(12);
  pen.fillText(`${pitch} m`, 14, height - 19);
}
