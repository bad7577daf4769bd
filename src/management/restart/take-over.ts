/**
 * The new daemon's side of `framewire restart`. restarter.ts is the other side, and messages.ts has the conversation.
 * Until the commit this process sends nothing and changes nothing, so it can be killed at any moment.
 */
import { isDeepStrictEqual } from 'node:util';
import type { Config } from '../../config/config.js';
import { loadInThread } from '../../config/load-in-thread.js';
import { formatProblem } from '../../config/problems.js';
import type { Sources } from '../../config/sources.js';
import { addon } from '../../dataplane/addon.js';
import { prepareTakeOver, restoreGateway, startForwarding, startGateway } from '../../gateway/handover/handover.js';
import { CannotApply } from '../../gateway/trial.js';
import { errorText } from '../../wire/text.js';
import { Daemon } from '../daemon.js';
import { version } from '../version.js';
import { Channel } from './channel.js';
import { restoreDaemon } from './daemon-state.js';
import type { LaterProcess } from './lifeline.js';
import { conversationVersion, inherited, RestartFailure } from './messages.js';

/** Descriptors beyond those of the old daemon for which there is room without growing the table. */
const spareDescriptors = 128;

const notApplied = 'The file was not applied, so the configuration in force stays.';

async function load(file: string, sources?: Sources): Promise<Config> {
  const loaded = await loadInThread(file, sources);
  if ('config' in loaded) return loaded.config;
  const preface = sources
    ? ['It does not accept the configuration in force. Correct that with a reload under the running version.']
    : [];
  throw new RestartFailure([...preface, ...loaded.problems.map(formatProblem)]);
}

/** Builds the daemon from the configuration in force, and says whether the file differs from that. */
async function prepare(channel: Channel, file: string, lifeline: LaterProcess) {
  const offer = await channel.receive('offer');
  if (offer.version !== conversationVersion) {
    throw new Error(
      `The running daemon hands over in version ${offer.version}, and release ${version} knows only version ${conversationVersion}.`,
    );
  }
  // Each time that the table doubles, the kernel waits for all threads. That must not happen while frames are waiting.
  addon().growDescriptorTable(offer.openFiles + spareDescriptors);
  const wanted = await load(file);
  const fileDiffers = !isDeepStrictEqual(wanted.sources, offer.sources);
  const running = fileDiffers ? await load(file, offer.sources) : wanted;
  const { workers } = wanted.node;
  const daemon = new Daemon(file, lifeline, (platform) => {
    platform.suspend();
    return prepareTakeOver(platform, running, workers);
  });
  const changes = fileDiffers ? daemon.gateway.plan(wanted) : [];
  channel.send('prepared', { release: version, workers, changes });
  return { daemon, fileDiffers, management: running.management };
}

/** Takes the state and the sockets, and waits for the commit. `listeners` are the descriptors of the HTTP listeners. */
async function receiveState(channel: Channel, daemon: Daemon) {
  const { gateway, platform } = daemon;
  const state = await channel.receive('state');
  const news = platform.run(() => restoreGateway(gateway, state.gateway));
  channel.send('restored', {});

  const engine = await channel.receive('engine');
  gateway.dataplane.takeOver({ descriptors: engine.descriptors.slice(engine.listeners), state: engine.octets });
  restoreDaemon(daemon, engine.daemon);
  channel.send('imported', {});
  await channel.receive('commit');
  return { listeners: engine.descriptors.slice(0, engine.listeners), news };
}

/** Tells the old daemon why, and waits for it to end this process. */
async function giveUp(channel: Channel, error: unknown): Promise<never> {
  const errors =
    error instanceof RestartFailure
      ? error.errors
      : error instanceof CannotApply
        ? error.obstacles
        : [errorText(error)];
  channel.send('failed', { errors });
  await channel.receive('commit').catch(() => undefined);
  // An orderly exit would run destructors, and these could change the sockets and devices that the old daemon still uses.
  process.kill(process.pid, 'SIGKILL');
  throw error;
}

/** Resolves when this process is the daemon. If it cannot become that, the process ends. */
export async function takeOver(file: string, lifeline: LaterProcess): Promise<Daemon> {
  // If the old daemon is killed while this one hangs, nothing may be left that holds the sockets.
  addon().dieWithParent(true);
  addon().moveDescriptor(inherited.standardError, 2);
  const channel = new Channel(inherited.messages, inherited.descriptors);
  try {
    const { daemon, fileDiffers, management } = await prepare(channel, file, lifeline);
    const { listeners, news } = await receiveState(channel, daemon);
    startForwarding(daemon.gateway);
    daemon.platform.resume();
    daemon.platform.run(() => startGateway(daemon.gateway, news));
    addon().dieWithParent(false);
    lifeline.takeCharge();
    daemon.listeners.adopt(management, listeners);
    daemon.becomeReady('restarted');
    channel.send('started', {});
    daemon.platform.run(() => daemon.doctor.forgetAll());
    void finish(channel, daemon, fileDiffers);
    return daemon;
  } catch (error) {
    return giveUp(channel, error);
  }
}

async function finish(channel: Channel, daemon: Daemon, fileDiffers: boolean): Promise<void> {
  // No reload may run before the old daemon has closed its listeners. They are closed too if it has died.
  const retired = daemon.reloader.inTurn(() => channel.receive('retired').then(Boolean, Boolean));
  const [, outcome] = await Promise.all([retired, fileDiffers ? daemon.reloader.reload(false) : undefined]);
  const socket = daemon.gateway.config?.management.socket ?? '';
  channel.send('finished', { errors: outcome && 'errors' in outcome ? [...outcome.errors, notApplied] : [], socket });
  channel.end();
}
