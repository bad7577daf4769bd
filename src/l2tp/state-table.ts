/**
 * The form of the state tables of RFC 3931 section 7, and the interpreter that runs them.
 *
 * `Events` maps each event's name to the details that come with it. `Actions` maps each action's name to the details
 * that it needs. The compiler demands a cell for every state and event, and an action that the event can supply.
 */

type ActionsGiven<Details, Actions> = {
  [Action in keyof Actions]: Details extends Actions[Action] ? Action : never;
}[keyof Actions];

/**
 * An action and the new state, or one of two words that leave everything as it is: `ignore` for an event that needs no
 * action, and `impossible` for an event that is never raised in that state. Raising it is a bug, and throws.
 */
type Cell<Action, State> = readonly [action: Action, newState: State] | 'ignore' | 'impossible';

export type StateTable<State extends string, Events, Actions> = Record<
  State,
  { readonly [Event in keyof Events]: Cell<ActionsGiven<Events[Event], Actions>, State> }
>;

/** Gives several events the same cell, as a row of the RFC does when it lists several events. */
export function each<Event extends string, const Shared>(
  events: readonly Event[],
  cell: Shared,
): Record<NoInfer<Event>, Shared> {
  return Object.fromEntries(events.map((event) => [event, cell])) as Record<Event, Shared>;
}

/** Runs one table for any number of subjects. Each subject holds its own state, so the machine costs it no memory. */
export class StateMachine<Subject extends { readonly state: State }, State extends string, Events, Actions> {
  constructor(
    private readonly table: StateTable<State, Events, Actions>,
    private readonly enter: (subject: Subject, state: State) => void,
    private readonly actions: {
      [Action in keyof Actions]: (subject: Subject, details: Actions[Action], oldState: State) => void;
    },
  ) {}

  /** The subject enters the new state before the action runs, so an action may raise a further event. */
  handle<Event extends keyof Events>(subject: Subject, event: Event, details: Events[Event]): void {
    const oldState = subject.state;
    const cell: Cell<keyof Actions, State> = this.table[oldState][event];
    if (cell === 'ignore') return;
    if (cell === 'impossible') throw new Error(`The event "${String(event)}" was raised in the state ${oldState}.`);
    const [action, newState] = cell;
    this.enter(subject, newState);
    // The type of the table has already checked that these details are what the action needs.
    this.actions[action](subject, details as Events[Event] & Actions[keyof Actions], oldState);
  }
}
