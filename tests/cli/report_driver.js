// Goes at the head of a copy of report.html. It uses the page as a reader would, and leaves what it saw in the page.

const seen = {errors: []};
addEventListener('error', (event) => seen.errors.push(event.message ?? 'a resource did not load'), true);
addEventListener('unhandledrejection', (event) => seen.errors.push(String(event.reason)));
addEventListener('securitypolicyviolation', (event) => seen.errors.push(`blocked: ${event.blockedURI}`));

addEventListener('load', async () => {
  const find = (id) => document.getElementById(id);
  const texts = (selector) => [...document.querySelectorAll(selector)].map((found) => found.textContent);
  const map = find('map');
  const pixels = () => new Uint32Array(map.getContext('2d').getImageData(0, 0, map.width, map.height).data.buffer);
  const pixelsPerMetre = () => parseFloat(find('scale').style.width) / parseFloat(find('scale').textContent);
  /** The number of the map's pixels that an action changes. */
  const effect = async (action) => {
    const before = pixels();
    action();
    await new Promise((resolve) => setTimeout(resolve));
    return pixels().filter((pixel, i) => pixel !== before[i]).length;
  };
  const slide = (id, value) => effect(() => {
    find(id).value = value;
    find(id).dispatchEvent(new Event('input'));
  });
  const send = (target, type, {x, y}, more) => {
    const Kind = type === 'wheel' ? WheelEvent : PointerEvent;
    target.dispatchEvent(new Kind(type, {clientX: x, clientY: y, bubbles: true, ...more}));
  };
  const placeAt = (point) => {
    send(map, 'pointermove', point);
    return find('pointer').value;
  };

  try {
    seen.title = document.title;
    seen.heading = find('input').textContent;
    seen.sources = texts('#sources td').join('\n');
    seen.doubts = texts('#doubts li');
    seen.warnings = texts('#warnings li');
    seen.settings = texts('#settings td:first-child');
    seen.plots = texts('.plot h2');
    seen.graph = find('graph').hidden ? '' : find('graph-title').textContent;
    seen.foreign = document.querySelectorAll('img, svg, b, iframe, [src], [onerror]').length;
    seen.layers = {};
    for (const box of document.querySelectorAll('#layers input')) {
      seen.layers[box.id.replace('layer-', '')] = await effect(() => box.click());
      box.click();
    }

    const fitted = pixelsPerMetre();
    seen.zoom = {pixels: await effect(() => find('zoom-in').click()), button: pixelsPerMetre() / fitted};
    const [here, there] = [{x: 200, y: 300}, {x: 260, y: 340}];
    const place = placeAt(here);
    await effect(() => send(map, 'wheel', here, {deltaY: -300}));
    seen.zoom.wheel = pixelsPerMetre() / fitted / seen.zoom.button;
    seen.zoom.anchored = placeAt(here) === place;
    seen.pan = {pixels: await effect(() => {
      send(map, 'pointerdown', here);
      send(map, 'pointermove', there);
      send(map, 'pointerup', there);
    })};
    seen.pan.anchored = placeAt(there) === place;
    await effect(() => find('zoom-fit').click());
    seen.zoom.fit = pixelsPerMetre() / fitted;

    if (!find('repair').hidden) {
      const command = () => find('repair-command').textContent;
      const corner = map.getBoundingClientRect();
      /** Clicks the first or the last pixel of the map that a layer paints. */
      const clickOn = async (layer, end) => {
        const [box, painted] = [find(`layer-${layer}`), pixels()];
        await effect(() => box.click());
        const at = pixels()[end]((pixel, i) => pixel !== painted[i]);
        await effect(() => box.click());
        const point = {x: corner.left + at % map.width, y: corner.top + Math.floor(at / map.width) + (end === 'findIndex' ? 2 : -2)};
        return effect(() => ['pointerdown', 'pointerup'].forEach((type) => send(map, type, point)));
      };
      seen.repair = {before: command()};
      const accepted = find('layer-accepted');
      if (accepted) {
        await clickOn('accepted', 'findIndex');
        seen.repair.loop = command();
        await effect(() => accepted.click());
      }
      seen.repair.marked = await clickOn('path', 'findIndex');
      await clickOn('path', 'findLastIndex');
      seen.repair.places = command();
      document.querySelector('#doubts li')?.click();
      seen.repair.doubt = command();
    }
    if (!find('slice').hidden) seen.slice = await slide('slice-high', find('slice-high').max);
    seen.time = {end: find('now').value, pixels: await slide('time', 7), moved: find('now').value};
    const plot = document.querySelector('.plot canvas');
    const box = plot.getBoundingClientRect();
    await effect(() => send(plot, 'pointerdown', {x: box.right - 1, y: box.top + 9}, {buttons: 1}));
    seen.time.clicked = find('now').value;

    window.requestAnimationFrame = (step) => setTimeout(() => step(performance.now()), 250);  // Frames on demand.
    window.cancelAnimationFrame = clearTimeout;
    find('play').click();
    await new Promise((resolve) => setTimeout(resolve, 900));
    find('play').click();
    seen.time.played = find('time').valueAsNumber / find('time').max;
  } catch (error) {
    seen.errors.push(String(error.stack));
  }
  const escaped = JSON.stringify(seen).replace(/[<>&]/g, (c) => `\\u00${c.charCodeAt(0).toString(16)}`);
  document.documentElement.textContent = `SEEN${escaped}`;
});
