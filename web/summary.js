// Draws the top of the page: how much is up, and one row for each cause of trouble.
import { byId, count, counted, element, redraw, setText, stateText } from './elements.js';

const tallyNames = { ports: 'Ports', peers: 'Peers', vpls: 'VPLS', bgp: 'BGP neighbours' };

function headline(up, total) {
  if (total === 0) return 'No pseudowires are configured';
  return `${count(up)} of ${counted(total, 'pseudowire')} ${total === 1 || up === 1 ? 'is' : 'are'} up`;
}

export function drawSummary({ hostname, up, total, tallies }) {
  document.title = `${hostname}: ${up} of ${total} up`;
  setText(byId('hostname'), hostname);
  setText(byId('summary'), headline(up, total));
  byId('summary').className = up === total ? 'up' : 'down';
  const used = Object.entries(tallies).filter(([, each]) => each.total > 0);
  setText(
    byId('tallies'),
    used.map(([key, each]) => `${tallyNames[key]}: ${count(each.up)} of ${count(each.total)} up`).join(' · '),
  );
}

export const causeTitle = (cause) =>
  `${counted(cause.count, cause.kind)} ${cause.state === 'warning' ? `up: ${cause.reason ?? 'with a warning'}` : stateText(cause)}`;

function causeRow(cause, choose) {
  const { kind, names, detail } = cause;
  const others = cause.count - names.length;
  const members = names.join(', ') + (others > 0 ? ` and ${count(others)} more` : '');
  // The members of a group share a reason, but the detail is that of the first.
  const example = detail && cause.count > 1 ? `${names[0]}: ${detail}` : detail;
  const text = element('div', element('p', element('b', causeTitle(cause)), ' ', members), element('p', example));
  const row = element('li', text);
  row.className = cause.state;
  if (kind === 'pseudowire') {
    const button = element('button', 'List');
    button.addEventListener('click', () => choose(cause.key));
    row.append(button);
  }
  return row;
}

/** `choose` is called with the key of the cause whose pseudowires the reader wants to see. */
export function drawCauses(causes, choose) {
  redraw(byId('causes'), causes, () => causes.map((cause) => causeRow(cause, choose)));
}
