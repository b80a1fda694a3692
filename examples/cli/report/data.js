// The run's data, and the few tools that all panels use. Text from the run reaches the page only as textContent.

const $ = (id) => document.getElementById(id);
const clamp = (value, low, high) => Math.min(Math.max(value, low), high);

function element(parent, tag, text = '', className = '') {
  const child = parent.appendChild(document.createElement(tag));
  child.textContent = text;
  child.className = className;
  return child;
}

function unpack(base64, Type) {
  const text = atob(base64);
  const bytes = new Uint8Array(text.length);
  for (let i = 0; i < text.length; ++i) bytes[i] = text.charCodeAt(i);
  return new Type(bytes.buffer);
}

/** A cleared context that counts in CSS pixels, with the canvas's width and height. */
function begin(canvas) {
  const [width, height] = [canvas.clientWidth, canvas.clientHeight];
  const ratio = Math.min(window.devicePixelRatio, 16000 / Math.max(width, 1));
  canvas.width = Math.max(1, Math.round(width * ratio));
  canvas.height = Math.max(1, Math.round(height * ratio));
  const pen = canvas.getContext('2d');
  pen.scale(ratio, ratio);
  pen.lineJoin = pen.lineCap = 'round';
  pen.font = '11px system-ui, sans-serif';
  return [pen, width, height];
}

function disc(pen, x, y, radius, colour) {
  pen.fillStyle = colour;
  pen.beginPath();
  pen.arc(x, y, radius, 0, 2 * Math.PI);
  pen.fill();
}

/** The largest of 1, 2 or 5 times a power of ten that is not above `value`. */
function roundDown(value) {
  const power = 10 ** Math.floor(Math.log10(value));
  return power * ([5, 2].find((factor) => factor * power <= value) ?? 1);
}

/** The least and the greatest, leaving NaN out. */
function extent(values) {
  let [low, high] = [Infinity, -Infinity];
  for (const value of values) {
    if (value < low) low = value;
    if (value > high) high = value;
  }
  return [low, high];
}

const brief = (value) => (Number.isFinite(value) ? String(Number(value.toPrecision(3))) : '\u2013');
const grouped = (count) => count.toLocaleString('en');

const run = JSON.parse($('data').textContent);
/** Columns with one row for each scan, or for several in a very long run. NaN stands for none. */
const rows = Object.fromEntries(Object.entries(run.timeline).map(([name, text]) => [name, unpack(text, Float32Array)]));
const rowCount = rows.scan.length;
const has = (column) => rows[column].some(Number.isFinite);

const STATUS = ['', 'no fit to the map', 'no beam hit anything', 'invalid scan', 'outside the largest map', 'stale scan'];
const COLOUR = {ink: '#1c2430', soft: '#5d6979', line: '#dde2e9', accent: '#0072b2', alarm: '#d1202f', scan: '#e0189a'};
const SEGMENT_COLOURS = ['#d55e00', '#0072b2', '#e69f00', '#009e73', '#cc79a7', '#56b4e9'];  // As in map.png.
const segmentColour = (segment) => SEGMENT_COLOURS[segment % SEGMENT_COLOURS.length];

/** The rows of each segment. */
const segments = [];
rows.segment.forEach((segment, row) => (segments[segment] ??= []).push(row));

/** The rows to which no way leads from the row before, as where a recording begins. */
const freshRows = new Set(run.freshStarts.map((segment) => segments[segment]?.[0]));

/** In the order of LoopState. */
const LOOP_KINDS = [
  {layer: 'unconfirmed', name: 'Refused: unconfirmed', colour: '#8a6d00', dash: [2, 4]},
  {layer: 'accepted', name: 'Accepted loops', colour: '#5b3fd1', dash: []},
  {layer: 'refused', name: 'Refused: contradicted', colour: COLOUR.alarm, dash: [6, 4]},
];
const loops = run.loops.map((loop, id) => [...loop, id])
  .filter(([target, source]) => segments[target] && segments[source])
  .map(([target, source, state, id]) => (
    {id, target, source, kind: LOOP_KINDS[state], row: Math.max(segments[target][0], segments[source][0])}))
  .sort((a, b) => a.kind.dash.length - b.kind.dash.length);  // The refused are drawn last.

/** What the reader has chosen. Each panel adds the function that draws it. */
const shown = {row: rowCount - 1, layers: {}};
const panels = [];
let drawPending = false;

function redraw() {
  if (drawPending) return;
  drawPending = true;
  queueMicrotask(() => {
    drawPending = false;
    panels.forEach((draw) => draw());
  });
}

function seek(row) {
  shown.row = clamp(Math.round(row), 0, rowCount - 1);
  redraw();
}
