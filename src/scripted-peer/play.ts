/** Plays scenarios against a device. */
import { circuitStatusBits } from '../l2tp/avps.js';
import { type Condition, conditions, type Scenario, type Step } from './scenario.js';
import { Signalling } from './signalling.js';
import { type Stage, Unmet } from './stage.js';
import { Traffic } from './traffic.js';

/** */
export type Outcome = { name: string; title: string; rfc: string; seconds: number } & Verdict;

type Verdict =
  | { result: 'passed' }
  | { result: 'failed'; step: number; expected: string; seen: string }
  | { result: 'not-applicable'; why: string };

/** How long nothing must happen, unless the step says. */
const quietTime = 500;

class Play {
  readonly signalling: Signalling;
  private readonly traffic: Traffic;

  constructor(private readonly stage: Stage) {
    this.signalling = new Signalling(stage);
    this.traffic = new Traffic(stage, this.signalling);
  }

  async run({ needs, steps }: Scenario): Promise<Verdict> {
    const lacking = [...needs, ...steps.flatMap(impliedNeeds)].find((need) => !this.holds(need));
    if (lacking) return { result: 'not-applicable', why: conditions[lacking] };
    for (const [index, step] of steps.entries()) {
      try {
        if (!step.if || this.holds(step.if)) await this.perform(step);
      } catch (error) {
        if (!(error instanceof Unmet)) throw error;
        if (step.otherwise === 'not-applicable') return { result: step.otherwise, why: error.message };
        return { result: 'failed', step: index + 1, expected: error.expected, seen: error.seen };
      }
    }
    return { result: 'passed' };
  }

  private holds(condition: Condition): boolean {
    const { role, equipment, hello } = this.stage;
    const { actor, theirs } = this.signalling;
    const facts: Record<Condition, unknown> = {
      caller: role === 'caller',
      answerer: role === 'answerer',
      secret: actor.authenticator.authenticates,
      link: equipment,
      lmi: equipment?.lmi,
      hello,
      'device-cookie': theirs?.cookie.length,
      'device-sequencing': theirs?.sequencing,
    };
    return Boolean(facts[condition]);
  }

  private async perform(step: Step): Promise<unknown> {
    const { signalling, traffic, stage } = this;
    // A device may look at its Hello timer only once in each interval.
    const within = step.within === 'hello' ? 2 * (stage.hello ?? 0) + stage.timeout : step.within;
    const lmi = stage.equipment?.lmi;
    if (step.send) return signalling.send(step.send, step);
    if (step.expect) return signalling.expect(step.expect, step.fields, within);
    if (step.expectNone) return signalling.expectNone(step.expectNone, within ?? quietTime);
    if (step.expectRepeat) return signalling.expectRepeat(step.expectRepeat, within ?? 4 * stage.timeout);
    if (step.acknowledge !== undefined) return (signalling.actor.acknowledging = step.acknowledge);
    if (step.router !== undefined) return lmi?.power(step.router);
    if (step.sendFrame) return traffic.sendFrame(step.sendFrame, step);
    if (step.sendData) return traffic.sendData(step.sendData, step);
    if (step.expectFrame) return traffic.expectFrame(step.expectFrame, step, within);
    if (step.expectData) return traffic.expectData(step.expectData, step, within);
    if (step.do === 'connect') return signalling.connect(step);
    if (step.do === 'session') return signalling.session(step);
    if (step.do === 'repeat') return signalling.actor.repeat();
    if (step.expectPvc) {
      const wanted = step.expectPvc === 'active';
      // The state must last, so that a report from before the last message is not taken for the answer.
      const reached = await signalling.until(() => lmi?.pvcActive === wanted, within);
      if (reached && !(await signalling.until(() => lmi?.pvcActive !== wanted, quietTime))) return;
      throw new Unmet(`LMI to report the PVC ${step.expectPvc}`, wanted ? 'inactive or missing' : 'active');
    }
    if (await signalling.until(() => signalling.theirStatus & circuitStatusBits.active, within)) return;
    throw signalling.unmet("the device's circuit to be active");
  }
}

/** A step that uses the router needs one, unless it is conditional. */
function impliedNeeds(step: Step): Condition[] {
  if (step.if) return [];
  if (step.expectPvc || step.router !== undefined) return ['lmi'];
  return (step.sendFrame ?? step.expectFrame) ? ['link'] : step.spoil === 'digest' ? ['secret'] : [];
}

/** Stops after the first scenario that fails without any word from the device, since every other would too. */
export async function* playAll(scenarios: Scenario[], stage: Stage): AsyncGenerator<Outcome> {
  let everHeard = false;
  let silent = false;
  for (const scenario of scenarios) {
    const { name, title, rfc } = scenario;
    const started = stage.clock.now();
    stage.equipment?.lmi?.power(true);
    const play = new Play(stage);
    const verdict: Verdict = silent
      ? { result: 'not-applicable', why: 'the device does not answer' }
      : await play.run(scenario);
    await play.signalling.hangUp();
    everHeard ||= play.signalling.actor.heard.length > 0;
    silent ||= verdict.result === 'failed' && !everHeard;
    yield { name, title, rfc, seconds: Math.round(stage.clock.now() - started) / 1000, ...verdict };
  }
}
