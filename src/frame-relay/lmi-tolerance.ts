/**
 * Learns which optional forms of a status the attached router takes. A strict router, such as Osmocom's, discards a
 * status in a form that it does not expect and counts an error. Its next enquiry shows that, by not acknowledging the
 * status. Such a form is then given up, before the errors can bring the link down at either end.
 */
import type { LmiMessage } from './lmi-codec.js';
import { nextSequence } from './lmi-side.js';
import type { OptionalForm, ToleranceState } from './lmi-state.js';

/** The largest N393. After this many clean exchanges, no router remembers an earlier error. */
const longestWindow = 10;
/** A form that the router has acknowledged has this score. Each status of that form that it ignores adds one. */
const accepted = -1;
/** The first status that is ignored may have been lost on the line, so a form is tried twice. */
const abandoned = 2;

const untried = (): ToleranceState => ({
  scores: { unasked: 0, continued: 0, oversize: 0 },
  unanswered: [],
  cleanExchanges: longestWindow,
  lastForm: null,
  lastEnquiry: null,
});

export class Tolerance {
  private state = untried();

  /** The forms that the router has ignored, and has not acknowledged since. */
  get ignoredForms(): OptionalForm[] {
    const { scores } = this.state;
    return (Object.keys(scores) as OptionalForm[]).filter((form) => scores[form] > 0);
  }

  /** Whether the next status may have this form. Our own `n393` stands in for the router's, which is unknown. */
  allows(form: OptionalForm, n393: number): boolean {
    const { scores, unanswered, cleanExchanges } = this.state;
    const misses = unanswered.filter((each) => each === form).length;
    if (scores[form] === accepted) return misses < 2;
    if (misses > 0 || scores[form] >= abandoned) return false;
    if (scores[form] > 0) return cleanExchanges >= longestWindow;
    // News can wait until the router has no recent errors, to which a discarded status would add.
    return form !== 'unasked' || cleanExchanges >= n393 - 1;
  }

  /** How many PVCs the router is known to take in one frame. A status that lists no more is not in an optional form. */
  get mostTaken(): number {
    return this.state.mostTaken ?? 0;
  }

  /** The link has gone down, possibly because the router no longer takes frames of that length. */
  forgetLength(): void {
    this.state.mostTaken = undefined;
  }

  /** A status that lists this many PVCs has been sent, in an optional form or without one. */
  sent(form: OptionalForm | undefined, listed: number): void {
    this.state.lastForm = form ?? null;
    this.state.lastListed = listed;
  }

  /** The next enquiry does not follow from our last status, because the link has restarted or its type has changed. */
  interrupt(): void {
    Object.assign(this.state, { unanswered: [], lastForm: null, lastEnquiry: null });
  }

  /** Returns whether the enquiry's wrong receive number is explained by the form of our last status. */
  observe({ send, receive, report }: LmiMessage, acknowledged: boolean): boolean {
    // A router that has had no status has restarted, and may be another one.
    if (receive === 0 && this.state.lastEnquiry?.receive !== 0 && !this.state.lastForm) this.state = untried();
    const { state } = this;
    const { lastForm, lastEnquiry } = state;
    // Before the first enquiry, a router that has lost nothing is one number ahead of the network.
    const pollsLost = send !== nextSequence(lastEnquiry?.send ?? receive);
    const clean = !pollsLost && (acknowledged || !lastEnquiry);
    state.cleanExchanges = clean ? Math.min(longestWindow, state.cleanExchanges + 1) : 0;
    state.lastEnquiry = { send, receive };
    state.lastForm = null;

    const taken = acknowledged && (lastForm !== 'continued' || report === 'continued');
    if (lastForm && !taken) state.unanswered.push(lastForm);
    if (acknowledged) {
      for (const form of state.unanswered) state.scores[form]++;
      if (state.unanswered.length > 0) state.cleanExchanges = Math.min(state.cleanExchanges, 1);
      if (lastForm && taken) state.scores[lastForm] = accepted;
      if (lastForm === 'oversize') state.mostTaken = state.lastListed;
    }
    // If even a plain status is not acknowledged, the line is at fault and the forms are not.
    if (acknowledged || !lastForm) state.unanswered = [];
    return (
      !acknowledged && lastForm !== null && state.scores[lastForm] !== accepted && receive === lastEnquiry?.receive
    );
  }

  save(): ToleranceState {
    return structuredClone(this.state);
  }

  restore(state: ToleranceState | undefined): void {
    this.state = structuredClone(state) ?? untried();
  }
}
