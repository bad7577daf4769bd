// Draws one circuit: its port, pseudowire and far end, its rate, and when it is open its counters, drops and changes.
import { byId, count, redraw, setText, stateText, table } from './elements.js';

const samplesKept = 60;
const number = new Intl.NumberFormat('en', { maximumSignificantDigits: 3 });

function rateText(bits) {
  const step = Math.min(3, Math.floor(Math.log10(Math.max(1, bits)) / 3));
  return `${number.format(bits / 1000 ** step)} ${['', 'k', 'M', 'G'][step]}bit/s`;
}

function fill(element, { name, description = '', state, reason }, note) {
  element.classList.toggle('up', state === 'up');
  element.classList.toggle('standby', state === 'standby' || reason === 'remote-standby');
  const texts = [name, stateText({ state, reason }), note, description];
  texts.forEach((text, index) => setText(element.children[index], text));
}

function plot(view, counters, time) {
  // Typing in the filter asks again at once, and so short an interval would give a wild rate.
  if (time > view.time && time - view.time < 500) return;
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

function drawDetails(into, counters, changes) {
  const drops = Object.entries(counters.dropped).map(([reason, frames]) => [reason, count(frames)]);
  const traffic = ['sent', 'received'].map((direction) => [
    direction === 'sent' ? '→ Sent' : '← Received',
    count(counters[`${direction}Frames`]),
    count(counters[`${direction}Bytes`]),
  ]);
  const history = changes.map((each) => [new Date(each.time).toLocaleString('sv'), stateText(each), each.detail]);
  redraw(into.children[0], traffic, () => [table('Counters', ['', 'Frames', 'Bytes'], traffic)]);
  redraw(into.children[1], drops, () => [table('Drops', ['Reason', 'Frames'], drops.length ? drops : [['none', '0']])]);
  redraw(into.children[2], history, () => [table('Last changes', ['Time', 'State', ''], history.toReversed())]);
}

/** A circuit's element, with its last counters and its rates in bits a second. */
export const newView = () => ({
  element: byId('circuit').content.firstElementChild.cloneNode(true),
  sent: [],
  received: [],
});

export function drawCircuit(view, { pseudowire, port, far, spareFar, counters, changes }, time) {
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
  setText(part('.detail'), cause ?? pseudowire.detail ?? pseudowire.warning ?? spare?.detail ?? '');
  plot(view, counters, time);
  if (changes) drawDetails(part('.details'), counters, changes);
}
