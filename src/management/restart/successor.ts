/** The new daemon as the old one sees it: a child process that may fail to start, die or hang at any step. */
import { type ChildProcess, spawn } from 'node:child_process';
import { closeSync } from 'node:fs';
import { constants } from 'node:os';
import { addon } from '../../dataplane/addon.js';
import { errorText } from '../../wire/text.js';
import { Channel, ChannelClosed } from './channel.js';
import { installedCommand } from './installation.js';
import { type Messages, RestartFailure, takeOverOption } from './messages.js';

/** Characters of the child's standard error that are kept. */
const outputLimit = 4000;

export class Successor {
  readonly channel: Channel;
  /** The exit status as a shell gives it: 128 and the signal's number after a signal. */
  readonly exited: Promise<number>;

  private readonly child: ChildProcess;
  /** A phrase that says how the process ended. */
  private readonly ending: Promise<string>;
  private output = '';

  constructor(file: string, lifeline: number) {
    const { node, args, cwd } = installedCommand();
    const ours: number[] = [];
    const theirs: number[] = [];
    const openPair = () => {
      const [one, other] = addon().socketPair();
      ours.push(one);
      theirs.push(other);
      return one;
    };
    try {
      const [messages, descriptors] = [openPair(), openPair()];
      // The order after the first three is that of `inherited` in messages.ts.
      this.child = spawn(node, [...args, 'run', '--config', file, takeOverOption], {
        cwd,
        stdio: ['ignore', 'inherit', 'pipe', ...theirs, lifeline, 2],
      });
      this.channel = new Channel(messages, descriptors);
    } catch (error) {
      for (const descriptor of ours) closeSync(descriptor);
      throw error;
    } finally {
      for (const descriptor of theirs) closeSync(descriptor);
    }
    const { child } = this;
    child.stderr?.on('data', (text: Buffer) => (this.output = (this.output + text.toString()).slice(0, outputLimit)));
    this.exited = new Promise((resolve) =>
      child.once('exit', (code, signal) => resolve(signal ? 128 + constants.signals[signal] : (code ?? 1))),
    );
    this.ending = new Promise((resolve) => {
      child.on('error', (error) => resolve(`could not be run (${errorText(error)})`));
      child.once('close', (code, signal) =>
        resolve(signal ? `was ended by ${signal}` : `exited with status ${code ?? 1}`),
      );
    });
  }

  get pid(): number {
    return this.child.pid ?? 0;
  }

  /**
   * Sends a request with `ask`, and waits `timeout` milliseconds for the answer. `activity` completes "while" in the
   * {@link RestartFailure} that is thrown if no answer comes.
   */
  async step<Type extends keyof Messages>(
    ask: () => unknown,
    answer: Type,
    activity: string,
    timeout: number,
  ): Promise<Messages[Type]> {
    let timer: NodeJS.Timeout | undefined;
    const late = new Promise<never>((_, reject) => {
      const failure = `The new version did not answer for ${(timeout / 1000).toFixed(1)} s while ${activity}.`;
      // If it is this process that was held up, an answer that has come meanwhile is read before the immediate runs.
      timer = setTimeout(() => setImmediate(reject, new RestartFailure([failure])), timeout);
    });
    try {
      return await Promise.race([this.exchange(ask, answer, activity), late]);
    } finally {
      clearTimeout(timer);
    }
  }

  /** SIGKILL lets no destructor run, so the sockets and devices that the child shares with us stay as they are. */
  kill(): void {
    this.child.kill('SIGKILL');
    this.channel.close();
  }

  private async exchange<Type extends keyof Messages>(ask: () => unknown, answer: Type, activity: string) {
    try {
      await ask();
      return await this.channel.receive(answer);
    } catch (error) {
      if (error instanceof RestartFailure)
        throw new RestartFailure([`The new version failed while ${activity}:`, ...error.errors]);
      if (!(error instanceof ChannelClosed)) throw error;
      const ending = await this.ending;
      const output = this.output.split('\n').filter((line) => line.trim() !== '' && !/^\s+at /.test(line));
      throw new RestartFailure([`The new version ${ending} while ${activity}.`, ...output]);
    }
  }
}
