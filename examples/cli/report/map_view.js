// The map with the path, the loops and the robot, to pan and zoom.

function addLayer(key, name, colour, checked = true) {
  const label = element($('layers'), 'label');
  const box = Object.assign(element(label, 'input'), {type: 'checkbox', id: `layer-${key}`, checked});
  element(label, 'i').style.background = colour;
  element(label, 'span', name);
  shown.layers[key] = checked;
  box.onchange = () => {
    shown.layers[key] = box.checked;
    redraw();
  };
}

/** Strokes rows `first` to `last`, with a gap where there is no value and before each of the rows `gaps`. */
function strokeRows(pen, view, xs, ys, first, last, gaps) {
  pen.beginPath();
  let [atX, atY] = [NaN, NaN];
  for (let row = first; row <= last; ++row) {
    const [x, y] = [view.x(xs[row]), view.y(ys[row])];
    if (gaps?.has(row)) atX = NaN;
    if (row < last && Math.abs(x - atX) + Math.abs(y - atY) < 1) continue;
    if (Number.isNaN(atX)) pen.moveTo(x, y);
    else pen.lineTo(x, y);
    [atX, atY] = [x, y];
  }
  pen.stroke();
}

function drawPath(pen, view) {
  Object.assign(pen, {lineWidth: 1, strokeStyle: '#5d697955'});
  strokeRows(pen, view, rows.x, rows.y, shown.row, rowCount - 1, freshRows);
  pen.lineWidth = 2;
  for (let first = 0, last = 0; first <= shown.row; first = ++last) {
    while (last < shown.row && rows.segment[last + 1] === rows.segment[first]) ++last;
    pen.strokeStyle = segmentColour(rows.segment[first]);
    strokeRows(pen, view, rows.x, rows.y, Math.max(first - 1, 0), last, freshRows);
  }
}

/** The two rows, one of each segment, at which they come nearest. */
function meeting(target, source) {
  const some = (segment) => segments[segment].filter((_, i, all) => i % Math.ceil(all.length / 24) === 0);
  const others = some(source);
  let nearest = {gap: Infinity};
  for (const a of some(target)) {
    for (const b of others) {
      const gap = Math.hypot(rows.x[a] - rows.x[b], rows.y[a] - rows.y[b], rows.z[a] - rows.z[b]);
      if (gap < nearest.gap) nearest = {gap, ends: [a, b]};
    }
  }
  return nearest.ends;
}

function drawLoops(pen, view) {
  const radius = clamp(0.08 * view.scale, 1.5, 4);
  for (const loop of loops.filter(({kind, row}) => shown.layers[kind.layer] && row <= shown.row)) {
    loop.ends ??= meeting(loop.target, loop.source);
    const ends = loop.ends.map((row) => [view.x(rows.x[row]), view.y(rows.y[row])]);
    const accepted = loop.kind.layer === 'accepted';
    Object.assign(pen, {lineWidth: accepted ? 1 : 2, strokeStyle: loop.kind.colour, globalAlpha: accepted ? 0.6 : 1});
    pen.setLineDash(loop.kind.dash);
    pen.beginPath();
    for (const end of ends) pen.lineTo(...end);
    pen.stroke();
    for (const end of ends) disc(pen, ...end, radius + (accepted ? 0 : 1.5), loop.kind.colour);
  }
  pen.globalAlpha = 1;
  pen.setLineDash([]);
}

function drawDoubts(pen, view) {
  Object.assign(pen, {lineWidth: 2.5, strokeStyle: COLOUR.alarm, fillStyle: COLOUR.alarm, font: 'bold 15px sans-serif'});
  run.summary.doubts.forEach(({x, y, radius}, i) => {
    const pixels = Math.max(radius * view.scale, 9);
    pen.beginPath();
    pen.arc(view.x(x), view.y(y), pixels, 0, 2 * Math.PI);
    pen.stroke();
    pen.fillText(i + 1, view.x(x) + 0.75 * pixels + 3, view.y(y) - 0.75 * pixels - 3);
  });
}

const CHANGE_COLOURS = {appeared: '#0a9d4f', vanished: '#e0761b'};

function drawChanges(pen, view) {
  for (const {kind, surface} of run.changes.filter(({kind}) => shown.layers[kind])) {
    const points = unpack(surface, Float32Array);
    for (let i = 0; i < points.length; i += 2) {
      disc(pen, view.x(points[i]), view.y(points[i + 1]), Math.max(0.07 * view.scale, 2), CHANGE_COLOURS[kind]);
    }
  }
}

function drawScan(pen, view) {
  const glimpse = run.glimpses.findLast(({scan}) => scan <= rows.scan[shown.row]);
  const hits = unpack(glimpse?.hits ?? '', Int16Array);
  for (let i = 0; i < hits.length; i += 2) {
    disc(pen, view.x(glimpse.x + hits[i] / 100), view.y(glimpse.y + hits[i + 1] / 100), 1.6, COLOUR.scan);
  }
}

function drawRobot(pen, view) {
  pen.translate(view.x(rows.x[shown.row]), view.y(rows.y[shown.row]));
  pen.rotate(-rows.yaw[shown.row]);
  const arrow = new Path2D('M11 0 L-7 7 L-3 0 L-7 -7 Z');
  Object.assign(pen, {lineWidth: 3, strokeStyle: '#fff', fillStyle: COLOUR.ink});
  pen.stroke(arrow);
  pen.fill(arrow);
}

function drawNames(pen, view, list, key, colour) {
  for (const entry of list) {
    disc(pen, view.x(entry.x), view.y(entry.y), 4, colour);
    pen.fillText(entry[key], view.x(entry.x) + 7, view.y(entry.y) - 5);
  }
}

function placeIn(canvas, event) {
  const box = canvas.getBoundingClientRect();
  return [event.clientX - box.left, event.clientY - box.top];
}

function letPanAndZoom(canvas, view) {
  const fingers = new Map();
  const place = (event) => placeIn(canvas, event);
  const pan = (right, down) => {
    view.centre = [view.centre[0] - right / view.scale, view.centre[1] + down / view.scale];
    view.fitted = false;
    redraw();
  };
  const zoom = (factor, [x, y] = [view.width / 2, view.height / 2]) => {
    pan(view.width / 2 - x, view.height / 2 - y);
    view.scale = clamp(view.scale * factor, 0.01, 2000);
    pan(x - view.width / 2, y - view.height / 2);
  };
  const fit = () => {
    view.fitted = true;
    redraw();
  };
  canvas.onpointerdown = (event) => fingers.set(event.pointerId, place(event));
  for (const type of ['pointerup', 'pointercancel']) addEventListener(type, (event) => fingers.delete(event.pointerId));
  addEventListener('pointermove', (event) => {
    const [before, now] = [fingers.get(event.pointerId), place(event)];
    const position = [view.centre[0] + (now[0] - view.width / 2) / view.scale,
                      view.centre[1] - (now[1] - view.height / 2) / view.scale];
    $('pointer').value = event.target === canvas ? `${position.map((value) => value.toFixed(2)).join(', ')} m` : '';
    if (!before) return;
    const other = [...fingers.values()].find((finger) => finger !== before);
    const apart = ([x, y]) => Math.hypot(x - other[0], y - other[1]) || 1;
    if (other) zoom(apart(now) / apart(before), other);
    else pan(now[0] - before[0], now[1] - before[1]);
    fingers.set(event.pointerId, now);
  });
  canvas.addEventListener('wheel', (event) => {
    event.preventDefault();
    zoom(Math.exp(-event.deltaY * (event.deltaMode === 0 ? 0.002 : 0.06)), place(event));
  }, {passive: false});
  canvas.ondblclick = (event) => zoom(2, place(event));
  const keys = {
    '+': $('zoom-in').onclick = () => zoom(2),
    '-': $('zoom-out').onclick = () => zoom(0.5),
    '0': $('zoom-fit').onclick = fit,
    'ArrowLeft': () => pan(60, 0),
    'ArrowRight': () => pan(-60, 0),
    'ArrowUp': () => pan(0, 60),
    'ArrowDown': () => pan(0, -60),
  };
  canvas.onkeydown = (event) => {
    if (!keys[event.key] || event.ctrlKey || event.metaKey || event.altKey) return;
    event.preventDefault();
    keys[event.key]();
  };
}

function addMapView() {
  const {min, size} = run.map;
  const drawBackdrop = 'png' in run.map ? gridBackdrop(run.map) : cloudBackdrop(run.map);
  const view = {
    fitted: true, centre: [0, 0], scale: 1, width: 0, height: 0,  // The scale is in pixels a metre.
    x(metres) { return this.width / 2 + (metres - this.centre[0]) * this.scale; },
    y(metres) { return this.height / 2 - (metres - this.centre[1]) * this.scale; },
  };
  const box = [rows.x, rows.y].map((path, i) => extent([...path, min[i], min[i] + size[i]]));
  letPanAndZoom($('map'), view);

  addLayer('map', 'Map', COLOUR.ink);
  addLayer('path', 'Path, by segment', `linear-gradient(90deg, ${SEGMENT_COLOURS.slice(0, 4)})`);
  if (has('odometryX')) addLayer('odometry', 'Raw odometry', '#8792a2');
  for (const kind of [1, 2, 0].map((state) => LOOP_KINDS[state])) {
    const count = loops.filter((loop) => loop.kind === kind).length;
    if (count > 0) addLayer(kind.layer, `${kind.name} (${grouped(count)})`, kind.colour);
  }
  for (const [kind, name] of [['appeared', 'Appeared'], ['vanished', 'Vanished']]) {
    const count = run.summary.changes[kind];
    if (count > 0) addLayer(kind, `${name} (${grouped(count)})`, CHANGE_COLOURS[kind]);
  }
  if (run.summary.doubts.length > 0) addLayer('doubts', `Doubts (${run.summary.doubts.length})`, COLOUR.alarm);
  const named = [['places', 'Places', 'name', '#00695c'], ['landmarks', 'Landmarks', 'id', '#8d4b00']]
    .filter(([layer]) => run.summary[layer]?.length > 0);
  for (const [layer, name, , colour] of named) addLayer(layer, `${name} (${run.summary[layer].length})`, colour);
  if (run.glimpses.some(({hits}) => hits)) addLayer('scan', 'Scan', COLOUR.scan);

  panels.push(() => {
    const [pen, width, height] = begin($('map'));
    Object.assign(view, {width, height});
    if (view.fitted) {
      view.centre = box.map(([low, high]) => (low + high) / 2);
      const scales = [width, height].map((side, i) => side / Math.max(box[i][1] - box[i][0], 1));
      view.scale = Math.max(0.96 * Math.min(...scales), 0.01);
    }
    const bar = roundDown(140 / view.scale);
    $('scale').textContent = `${brief(bar)} m`;
    $('scale').style.width = `${bar * view.scale}px`;
    drawBackdrop(pen, view);
    if (shown.layers.odometry) {
      Object.assign(pen, {lineWidth: 1.2, strokeStyle: '#8792a2'});
      strokeRows(pen, view, rows.odometryX, rows.odometryY, 0, shown.row);
    }
    if (shown.layers.path) drawPath(pen, view);
    drawLoops(pen, view);
    drawChanges(pen, view);
    if (shown.layers.doubts) drawDoubts(pen, view);
    for (const [layer, , key, colour] of named) {
      if (shown.layers[layer]) drawNames(pen, view, run.summary[layer], key, colour);
    }
    if (shown.layers.scan) drawScan(pen, view);
    drawPicked(pen, view);
    drawRobot(pen, view);
  });
  if (run.summary.editable) addRepair(view);
}
