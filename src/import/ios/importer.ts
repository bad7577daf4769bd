/**
 * The importer for Cisco IOS and IOS XE.
 *
 * transcript.ts cleans the lines, and parse.ts arranges them into statements. connections.ts then finds each circuit,
 * and ports and peers are made as its pseudowire needs them. Every step marks the statements that it uses, and
 * leftovers.ts lists the rest.
 */
import { type Draft, ImportError } from '../draft.js';
import type { Importer } from '../import.js';
import { Connections } from './connections.js';
import { listLeftovers } from './leftovers.js';
import { convertNode } from './node.js';
import { parseRouters, type Router } from './parse.js';
import { Peers } from './peers.js';
import { Ports } from './ports.js';
import { Pseudowires } from './pseudowires.js';
import { Secrets } from './secrets.js';
import { Source } from './source.js';
import type { Statement } from './statement.js';
import { readTranscript } from './transcript.js';

const typical =
  /^(int[a-z]* [a-z][a-z-]* ?\d|hostname \S+$|connect \S+ [a-z-]+ ?\d|pseudowire-class |l2tp-class |frame-relay |xconnect |l2vpn xconnect )/i;

const hasCircuit = ({ text, children }: Statement): boolean =>
  /^(frame-relay route |xconnect |connect \S+ \S+ ?\d|l2vpn xconnect context )/i.test(text) ||
  children.some(hasCircuit);

/** Names each router for `--router`. The second router of one name is `NAME#2`. */
function byLabel(routers: Router[]): Map<string, Router> {
  const counts = new Map<string, number>();
  return new Map(
    routers.map((router) => {
      const name = router.hostname ?? 'Router';
      const count = (counts.get(name) ?? 0) + 1;
      counts.set(name, count);
      return [count > 1 ? `${name}#${count}` : name, router];
    }),
  );
}

/** A gateway replaces one router: the one that the user names, or else the first that has circuits. */
function chooseRouter(routers: Router[], wanted: string | undefined, draft: Draft): Router | undefined {
  const candidates = [...byLabel(routers.filter(({ root }) => hasCircuit(root)))];
  const chosen = candidates.find(([label]) => wanted === undefined || label.toLowerCase() === wanted.toLowerCase());
  if (!chosen && candidates.length > 0) {
    const labels = candidates.slice(0, 20).map(([label]) => label);
    throw new ImportError(`It has no router of that name with circuits. Give --router one of: ${labels.join(', ')}.`);
  }
  for (const [label, router] of candidates) {
    if (router !== chosen?.[1])
      draft.remark(
        router.root.line,
        `The router ${label} has circuits too. Import it separately, with --router ${label}.`,
      );
  }
  return chosen?.[1];
}

export const iosImporter: Importer = {
  recognises: (text) => readTranscript(text).lines.some((line) => typical.test(line.text)),

  read(text, draft, options) {
    const { lines, unclosedBanner } = readTranscript(text);
    if (unclosedBanner) draft.remark(unclosedBanner, 'This banner never ends, so the rest of the file is not read.');
    const router = chooseRouter(parseRouters(lines), options.router, draft);
    if (!router)
      throw new ImportError('It has no circuits: no "frame-relay route", "connect" or "xconnect" statement.');

    draft.comments.push('Made by framewire import from a Cisco IOS configuration. Review each placeholder before use.');
    const source = new Source(router.root, draft, new Secrets(lines));
    const [ports, peers] = [new Ports(source), new Peers(source)];
    new Connections(source, new Pseudowires(source, ports, peers)).convert();
    convertNode(source, peers, router.hostname);
    listLeftovers(source, ports, peers.usesLdp);
  },
};
