// The text, the time slider, and the start.

function addText() {
  const {summary} = run;
  document.title = `${summary.input} \u2013 sdpslam`;
  $('input').textContent = summary.input;
  const resumed = summary.resumed_from ? [`resumed from ${summary.resumed_from}`] : [];
  $('subtitle').textContent =
    [`sdpslam ${summary.version}`, `preset ${summary.preset}`, `seed ${summary.seed}`, ...resumed].join(' \u00b7 ');
  const figure = (name, value, className = '') => {
    const pair = element($('figures'), 'div', '', className);
    element(pair, 'dt', name);
    element(pair, 'dd', value);
  };
  figure('Verdict', summary.verdict, summary.doubts.length > 0 ? 'alarm' : '');
  figure('Scans', grouped(summary.scans));
  figure('Segments', grouped(summary.segments));
  figure('Loop closures', grouped(summary.loop_closures));
  figure('CPU time', `${brief(summary.cpu_seconds)} s`);
  if (has('updateMs')) figure('Median update', `${brief(summary.update_ms.p50)} ms`);
  figure('Warnings', summary.warnings.length, summary.warnings.length > 0 ? 'alarm' : '');

  for (const warning of summary.warnings) element($('warnings'), 'li', warning);
  if (summary.warnings.length === 0) element($('warnings'), 'li', 'None', 'none');
  $('verdict').hidden = summary.doubts.length === 0;
  for (const {x, y, scans, reason, advice} of summary.doubts) {
    element($('doubts'), 'li', `At (${x}, ${y}), scans ${scans.map(grouped).join(' and ')}: ${reason}. To try: ${advice}.`);
  }
  const addRow = (table, cells) => {
    const row = element($(table), 'tr');
    for (const cell of cells) element(row, 'td', cell);
  };
  addRow('sources', ['file', summary.input]);
  for (const line of run.sources) addRow('sources', /^(.*?): (.*)$/s.exec(line)?.slice(1) ?? ['', line]);
  for (const {name, x, y} of summary.places ?? []) addRow('sources', ['place', `${name} at (${brief(x)}, ${brief(y)})`]);
  for (const [key, value] of Object.entries(summary.settings ?? {})) {
    addRow('settings', [key, `${JSON.stringify(value)} ${run.help[key].unit}`, run.help[key].meaning]);
  }
}

function addClock() {
  const PLAY_SECONDS = clamp(rowCount / 100, 5, 60);
  const slider = Object.assign($('time'), {max: rowCount - 1});
  slider.oninput = () => seek(slider.valueAsNumber);
  let frame = 0;
  const stop = () => {
    cancelAnimationFrame(frame);
    frame = 0;
    $('play').textContent = 'Play';
  };
  const play = (row, then) => {
    seek(row);
    if (shown.row === rowCount - 1) return stop();
    frame = requestAnimationFrame((now) => {
      const from = Math.round(row) === shown.row ? row : shown.row;  // The reader may have moved the slider.
      play(from + Math.max(now - then, 0) / 1000 * rowCount / PLAY_SECONDS, now);
    });
  };
  $('play').onclick = () => {
    if (frame) return stop();
    $('play').textContent = 'Pause';
    play(shown.row === rowCount - 1 ? 0 : shown.row, performance.now());
  };
  panels.push(() => {
    const {row} = shown;
    slider.value = row;
    $('now').value = [`scan ${grouped(rows.scan[row])}`, `${rows.time[row].toFixed(1)} s`,
                      STATUS[rows.status[row]] || `segment ${rows.segment[row]}`].join(' \u00b7 ');
    $('now').className = rows.status[row] ? 'alarm' : '';
  });
}

addText();
addPlots();
addClock();
addMapView();
addGraph();
addEventListener('resize', redraw);
redraw();
