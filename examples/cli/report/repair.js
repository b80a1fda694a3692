// The command that repairs what the reader picks: a doubt, a loop, or two places on the path.

/** The rows that the reader has picked, to be marked on the map. */
let pickedRows = [];

function offer(note, edit, marked = []) {
  $('repair-note').textContent = note;
  $('repair-command').textContent = edit && `sdpslam edit state.sdps --out edited ${edit}`;
  $('repair-copy').hidden = !edit;
  pickedRows = marked;
  redraw();
}

function offerTie(scans, marked) {
  offer(`If scans ${scans.join(' and ')} show one place, run this beside the report:`, `--tie ${scans.join(':')}`, marked);
}

function offerUntie(loop, marked) {
  offer(`If loop ${loop} joins two different places, run this beside the report:`, `--untie ${loop}`, marked);
}

function pickDoubt({loop, scans}) {
  const marked = scans.map((scan) => rows.scan.findIndex((last) => last >= scan));
  if (loop === undefined) offerTie(scans, marked);
  else offerUntie(loop, marked);
}

/** A click takes the end of a loop that is shown, or else the nearest place on the path so far. */
function pickAt(view, [x, y]) {
  const REACH = 12;  // In pixels.
  const gap = (row) => Math.hypot(view.x(rows.x[row]) - x, view.y(rows.y[row]) - y);
  const nearest = (items, distance) => items.reduce((best, item) => (distance(item) < distance(best) ? item : best), items[0]);
  const loopGap = ({ends}) => Math.min(...ends.map(gap));
  const loop = nearest(loops.filter(({kind, ends, row}) => kind.layer === 'accepted' && shown.layers.accepted && ends && row <= shown.row), loopGap);
  const row = nearest([...Array(shown.row + 1).keys()], gap);
  if (pickedRows.length !== 1 && loop && loopGap(loop) < REACH / 3) offerUntie(loop.id, loop.ends);
  else if (gap(row) > REACH) offer(REPAIR_HINT, '');
  else if (pickedRows.length === 1 && row !== pickedRows[0]) offerTie([pickedRows[0], row].map((i) => rows.scan[i]), [pickedRows[0], row]);
  else offer(`Scan ${rows.scan[row]} is picked. Now pick where the path shows the same place again.`, '', [row]);
}

function drawPicked(pen, view) {
  for (const row of pickedRows) {
    disc(pen, view.x(rows.x[row]), view.y(rows.y[row]), 8, '#fff');
    disc(pen, view.x(rows.x[row]), view.y(rows.y[row]), 6, COLOUR.accent);
  }
}

const REPAIR_HINT = 'To repair the map, pick a doubt, a loop, or two places on the path that are really one.';

function addRepair(view) {
  $('repair').hidden = false;
  offer(REPAIR_HINT, '');
  [...$('doubts').children].forEach((item, i) => {
    element(item, 'button', 'Repair').onclick = () => $('repair').scrollIntoView({block: 'nearest'});
    item.onclick = () => pickDoubt(run.summary.doubts[i]);
  });
  let pressed = [NaN, NaN];
  $('map').addEventListener('pointerdown', (event) => (pressed = placeIn($('map'), event)));
  $('map').addEventListener('pointerup', (event) => {
    const [x, y] = placeIn($('map'), event);
    if (Math.hypot(x - pressed[0], y - pressed[1]) < 4) pickAt(view, [x, y]);
  });
  $('repair-copy').onclick = () => {
    getSelection().selectAllChildren($('repair-command'));
    navigator.clipboard?.writeText($('repair-command').textContent).catch(() => {});  // The text stays selected.
  };
}
