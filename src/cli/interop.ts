/** `framewire interop`: plays scenarios against another L2TPv3 device, and prints how each one went. */
import { writeFileSync } from 'node:fs';
import { type Command, Option } from 'commander';
import { lmiTypes } from '../frame-relay/lmi-codec.js';
import type { Outcome } from '../scripted-peer/play.js';
import type { InteropOptions } from '../scripted-peer/real-stage.js';
import { udpPort } from '../l2tp/transport.js';
import { canonicalAddress, parseEndpoint } from '../wire/address.js';
import { printable } from '../wire/text.js';
import { positive, reading, wholeNumber } from './arguments.js';
import { jsonOption } from './client.js';
import { paint, printJson, wrap } from './terminal.js';

type Options = Omit<InteropOptions, 'peer' | 'id'> & {
  peer?: string;
  id?: string;
  list?: true;
  json?: true;
  junit?: string;
};

const styles = { passed: 'green', failed: 'red', 'not-applicable': 'dim' } as const;

function print(outcome: Outcome): void {
  console.log(
    `${paint(styles[outcome.result], outcome.result.padEnd(16))}${paint('bold', printable(outcome.name).padEnd(30))}${printable(outcome.rfc)}`,
  );
  const failure =
    outcome.result === 'failed'
      ? [outcome.title, `Step ${outcome.step} expected ${outcome.expected}.`, `Seen: ${outcome.seen}.`]
      : [];
  for (const line of outcome.result === 'not-applicable' ? [outcome.why] : failure)
    console.log(wrap(line, 16).join('\n'));
}

async function run(names: string[], options: Options): Promise<void> {
  const scenarios = await (await import('../scripted-peer/scenario-thread.js')).findScenariosInThread(names);
  if (options.list) {
    if (options.json) printJson(scenarios.map(({ name, title, rfc }) => ({ name, title, rfc })));
    else for (const { name, title, rfc } of scenarios) console.log(printable(`${name.padEnd(30)}${title} (${rfc})`));
    return;
  }
  const { peer, id } = options;
  if (peer === undefined || id === undefined)
    throw new Error('Give --peer, and the --id of a pseudowire that it has toward this host.');
  const [{ realStage }, { playAll }, { junitXml }] = await Promise.all([
    import('../scripted-peer/real-stage.js'),
    import('../scripted-peer/play.js'),
    import('../scripted-peer/junit.js'),
  ]);
  const stage = await realStage({ ...options, peer, id });
  const outcomes: Outcome[] = [];
  for await (const outcome of playAll(scenarios, stage)) {
    outcomes.push(outcome);
    if (!options.json) print(outcome);
  }
  const tally = Object.fromEntries(
    Object.keys(styles).map((each) => [each, outcomes.filter(({ result }) => result === each).length]),
  );
  if (options.json) printJson({ peer, role: options.role, socket: stage.socket, scenarios: outcomes });
  else
    console.log(
      `\n${Object.entries(tally)
        .map(([result, count]) => `${result}: ${count}`)
        .join(', ')}`,
    );
  if (options.junit) writeFileSync(options.junit, junitXml(outcomes));
  // The sockets are not closed, so the process is ended once its output has left.
  process.stdout.write('', () => process.exit(tally.failed ? 1 : 0));
}

const choice = (flags: string, description: string, choices: readonly string[]) =>
  new Option(flags, description).choices(choices).default(choices[0]);
const address = reading('an IPv4 or IPv6 address', canonicalAddress);
const endpoint = reading('an address and a port, such as 127.0.0.1:5001', parseEndpoint);

export function register(program: Command): void {
  program
    .command('interop')
    .description(
      'act as an L2TPv3 peer of any device, and check how it behaves; this ends its connection with this host',
    )
    .argument('[scenarios...]', 'names of built-in scenarios, or YAML files; all the built-in ones if none is given')
    .option('--list', 'list the scenarios and run none')
    .option('--peer <address>', "the device's address or name")
    .option('--id <id>', 'the Remote End ID of a Frame Relay pseudowire that the device has toward this host')
    .addOption(choice('--role <role>', 'whether we call or wait to be called', ['caller', 'answerer']))
    .addOption(choice('--transport <transport>', 'IP protocol 115, or UDP', ['ip', 'udp']))
    .option('--port <port>', "the device's UDP port", wholeNumber(65535), udpPort)
    .option('--local-port <port>', 'our UDP port', wholeNumber(65535), udpPort)
    .option('--local-address <address>', 'our address', address)
    .option('--hostname <name>', 'our Host Name', 'framewire-interop')
    .option('--router-id <address>', 'our Router ID, if not our address', address)
    .addOption(choice('--dialect <dialect>', 'the kind of device', ['ietf', 'cisco', 'freertr']))
    .option('--secret-file <file>', 'a file with the shared secret')
    .addOption(
      new Option('--authentication <method>', 'how the secret is used; digest, except for freertr').choices([
        'digest',
        'challenge',
      ]),
    )
    .addOption(new Option('--digest <digest>', 'the HMAC to send').choices(['md5', 'sha1']))
    .addOption(choice('--header-length <octets>', "the length of the pseudowire's Q.922 address", ['2', '4']))
    .option('--link-listen <endpoint>', "our end of a UDP serial link to the device's port", endpoint)
    .option('--link-remote <endpoint>', "the device's end of that link", endpoint)
    .option('--dlci <dlci>', "the pseudowire's DLCI on that link", wholeNumber(2 ** 23 - 1))
    .addOption(choice('--lmi <type>', 'how to poll on that link', [...lmiTypes.toReversed(), 'none']))
    .option('--hello <seconds>', "the device's Hello interval", positive)
    .option('--timeout <seconds>', 'how long to wait for an answer', positive, 6)
    .option('--call-timeout <seconds>', 'how long to wait for the device to call', positive, 60)
    .option('--capture <file>', 'write the run as pcapng')
    .option('--junit <file>', 'write the results as JUnit XML')
    .addOption(jsonOption())
    .action(run);
}
