// Draws the circuits once a second. All that comes from the daemon is set as text, never as markup.
import { drawLists } from './tables.js';

const samplesKept = 60;
const byId = (id) => document.getElementById(id);
const number = new Intl.NumberFormat('en', { maximumSignificantDigits: 3 });

/** By pseudowire: its element, its last counters, and its rates in bits a second. */
let drawn = new Map();

function rateText(bits) {
  const step = Math.min(3, Math.floor(Math.log10(Math.max(1, bits)) / 3));
  return `${number.format(bits / 1000 ** step)} ${['', 'k', 'M', 'G'][step]}bit/s`;
}

function fill(element, { name, description = '', state, reason }, note) {
  element.classList.toggle('up', state === 'up');
  element.classList.toggle('standby', state === 'standby' || reason === 'remote-standby');
  const texts = [name, reason ? `${state}: ${reason}` : state, note, description];
  // Text that has not changed is left alone, so that it can be selected.
  texts.forEach(
    (text, index) => element.children[index].textContent === text || (element.children[index].textContent = text),
  );
}

function plot(view, counters, time) {
  for (const direction of ['sent', 'received']) {
    const octets = counters[`${direction}Bytes`] - view.counters?.[`${direction}Bytes`];
    if (view.counters)
      view[direction] = [...view[direction], Math.max(0, (8000 * octets) / (time - view.time))].slice(-samplesKept);
  }
  Object.assign(view, { counters, time });
  const peak = Math.max(1, ...view.sent, ...view.received);
  for (const [direction, arrow] of Object.entries({ sent: '→', received: '←' })) {
    const rates = view[direction];
    const points = rates.map((rate, index) => `${samplesKept - rates.length + index},${20 - (20 * rate) / peak}`);
    view.element.querySelector(`polyline.${direction}`).setAttribute('points', points.join(' '));
    view.element.querySelector(`span.${direction}`).textContent = `${arrow} ${rateText(rates.at(-1) ?? 0)}`;
  }
}

const joined = (...parts) => parts.filter(Boolean).join(', ');
const carrierText = ({ carrier, id }) => joined(carrier, id !== undefined && `ID ${id}`);

function draw({ pseudowire, port, far, spareFar, counters }, time) {
  const view = drawn.get(pseudowire.name) ?? {
    element: byId('circuit').content.firstElementChild.cloneNode(true),
    sent: [],
    received: [],
  };
  const part = (selector) => view.element.querySelector(selector);
  const circuit = ({ dlci, vlan }) => (vlan ? `VLAN ${vlan}` : dlci === undefined ? 'whole port' : `DLCI ${dlci}`);
  fill(part('.port'), port, `${port.link}, ${circuit(pseudowire)}`);
  fill(
    part('.pseudowire'),
    pseudowire,
    joined(
      pseudowire.inUse && `${pseudowire.inUse} in use`,
      carrierText(pseudowire),
      pseudowire.bfd && `BFD ${pseudowire.bfd}`,
    ),
  );
  fill(part('.far'), far, pseudowire.to ? joined(far.link, circuit(pseudowire.to)) : joined(far.address, far.hostname));
  // The leg that is not in use is drawn below the one that is.
  const spare = pseudowire.legs?.find(({ role }) => role !== pseudowire.inUse);
  part('.wire.spare').hidden = part('.end.spare').hidden = !spare;
  if (spare) {
    const returns = pseudowire.returnsIn && `back in use in ${pseudowire.returnsIn} s`;
    fill(part('.wire.spare'), { ...spare, name: spare.role }, joined(carrierText(spare), returns));
    fill(part('.end.spare'), spareFar, joined(spareFar.address, spareFar.hostname));
  }
  const cause = { 'port-down': port.detail ?? far.detail, 'peer-down': far.detail }[pseudowire.reason];
  part('.detail').textContent = cause ?? pseudowire.detail ?? pseudowire.warning ?? spare?.detail ?? '';
  plot(view, counters, time);
  return [pseudowire.name, view];
}

async function refresh() {
  try {
    const response = await fetch(`page.json?filter=${encodeURIComponent(byId('filter').value)}`, {
      signal: AbortSignal.timeout(5000),
    });
    const { hostname, time, total, up, matching, circuits, ...lists } = await response.json();
    drawLists(byId('lists'), lists);
    document.title = `${hostname}: ${up} of ${total} up`;
    byId('hostname').textContent = hostname;
    byId('summary').textContent = `${up} of ${total} pseudowires are up`;
    byId('more').textContent =
      matching > circuits.length ? `${matching - circuits.length} more are not shown. Use the filter.` : '';
    drawn = new Map(circuits.map((circuit) => draw(circuit, time)));
    const elements = [...drawn.values()].map(({ element }) => element);
    const list = byId('circuits');
    if (elements.length !== list.children.length || elements.some((each, index) => each !== list.children[index]))
      list.replaceChildren(...elements);
    document.body.classList.remove('stale');
  } catch {
    byId('summary').textContent = 'The gateway does not answer. This is what it last said.';
    document.body.classList.add('stale');
  }
  setTimeout(refresh, 1000);
}

refresh();
