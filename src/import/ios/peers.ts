/** Makes a peer of each router that pseudowires lead to. IOS has these settings in classes, and framewire in the peer. */
import { isDeepStrictEqual } from 'node:util';
import type { Entry, Settings } from '../draft.js';
import { interfaceName, interfacePattern } from './abbreviations.js';
import type { FarEnd } from './far-ends.js';
import { takeAuthentication, takeTimers } from './l2tp-class.js';
import type { Source } from './source.js';
import { nothing, type Statement } from './statement.js';

const localInterface = new RegExp(`^ip local interface (${interfacePattern})$`, 'i');

/** What one far end asks of its peer. */
interface Wanted {
  /** Far ends that agree in these settings have the same peer. */
  identity: Settings;
  settings: Settings;
  secrets: Statement[];
  comments: string[];
}

export class Peers {
  private readonly made = new Map<string, { entry: Entry; settings: Settings }>();
  private readonly secretsOfPeer = new Map<Entry, Set<Statement>>();
  private readonly ldpPasswords = new Map<string, Statement[]>();
  /** The Host Names that the classes in use tell their peers. */
  readonly hostnames = new Map<Statement, string>();
  usesLdp = false;

  constructor(private readonly source: Source) {}

  /** The class of the far end's control connection. A manual session has one only with `l2tp hello`. */
  l2tpClassOf({ options, session }: FarEnd): Statement | undefined {
    const protocol = options.take(/^(?:signaling )?protocol l2tpv3(?:ietf)?(?: (\S+))?$/i);
    const named = session ? options.take(/^l2tp hello (\S+)$/i) : protocol;
    if (session && !named) return undefined;
    const name = named?.values[0];
    const user = name ? named.statement : undefined;
    return this.source.takeClass('l2tp-class', name ?? 'l2tp_default_class', user) ?? nothing;
  }

  /** Returns the name of the far end's peer, and makes the peer on first use. */
  peerOf(far: FarEnd): string {
    const { draft } = this.source;
    const { identity, settings, secrets, comments } = far.signalling === 'ldp' ? this.ldpPeer(far) : this.l2tpPeer(far);
    const key = JSON.stringify(identity);
    const { line } = far.statement;
    const peer = this.made.get(key) ?? {
      entry: draft.add(
        'peers',
        `${far.signalling === 'ldp' ? 'ldp' : 'pe'}-${far.address}`,
        { ...identity, ...settings },
        { line, comments },
      ),
      settings,
    };
    this.made.set(key, peer);
    const { entry } = peer;
    const differing = Object.keys({ ...settings, ...peer.settings }).filter(
      (each) => !isDeepStrictEqual(settings[each], peer.settings[each]),
    );
    // If any pseudowire's class has a secret, the peer gets it, so that no authenticated pseudowire loses that.
    if (secrets.length > 0 && !entry.settings['secret-file']) {
      const { authentication, digest, hide } = settings;
      Object.assign(entry.settings, { authentication, digest, hide });
      this.addSecretFiles(entry, secrets);
    }
    for (const each of differing)
      if (!['digest', 'hide', 'authentication'].includes(each)) entry.settings[each] ??= settings[each];
    if (differing.length > 0)
      this.source.remark(
        far.statement,
        `shares the peer ${entry.name} with a pseudowire whose class differs in ${differing.join(', ')}. ` +
          'These settings apply to all pseudowires of a peer, so check them there.',
      );
    this.remarkOnOtherSecrets(entry, secrets);
    return entry.name;
  }

  private remarkOnOtherSecrets(entry: Entry, secrets: Statement[]): void {
    const seen = this.secretsOfPeer.get(entry) ?? new Set(secrets);
    for (const secret of secrets.filter((each) => !seen.has(each))) {
      seen.add(secret);
      this.source.remark(secret, `is not carried over. The peer ${entry.name} has the secret of another class.`);
    }
    if (seen.size > 0) this.secretsOfPeer.set(entry, seen);
  }

  private addSecretFiles(entry: Entry, secrets: Statement[]): void {
    for (const [index, { line, text }] of secrets.entries()) {
      const file = `${entry.name.replaceAll(':', '_')}${index > 0 ? '.second' : ''}.secret`;
      entry.settings[index > 0 ? 'second-secret-file' : 'secret-file'] = file;
      const content =
        text === 'authentication'
          ? 'the password of the "username" statement for this peer'
          : `the secret of line ${line}${/ 7 /.test(text) ? ', as it was typed and not in its type 7 form' : ''}`;
      const advice =
        `Create the file ${file} beside the configuration, and put into it ${content}. ` +
        'Until it exists, check and run refuse the configuration, so that the peer never runs without its secret.';
      entry.comments.push(advice);
      this.source.draft.remark(line, advice);
    }
  }

  private ldpPeer({ address, options }: FarEnd): Wanted {
    this.usesLdp = true;
    options.take(/^((signaling )?protocol ldp|status)$/i);
    const secrets = this.ldpPasswords.get(address) ?? this.takeLdpPassword(address);
    this.ldpPasswords.set(address, secrets);
    return { identity: { address, signalling: 'ldp' }, settings: { mpls: 'ethernet' }, secrets, comments: [] };
  }

  /** A password for several neighbours is taken to cover this one, whatever its access list says. */
  private takeLdpPassword(address: string): Statement[] {
    const { root } = this.source;
    const own = `^mpls ldp neighbor ${address.replaceAll('.', '\\.')} `;
    root.take(new RegExp(`${own}targeted( ldp)?$`, 'i'));
    const password =
      root.take(new RegExp(`${own}password `, 'i')) ?? root.take(/^mpls ldp password (fallback|option) /i);
    return password ? [password.statement] : [];
  }

  private l2tpPeer(far: FarEnd): Wanted {
    const { options, address, session } = far;
    const l2tpClass = this.l2tpClassOf(far);
    const authentication = takeAuthentication(l2tpClass ?? nothing);
    const hostname = l2tpClass?.take(/^hostname (\S+)$/);
    if (hostname) this.hostnames.set(hostname.statement, hostname.values[0] ?? '');
    const { settings: local, comments } = this.localEnd(options);
    const transport = options.takeText(/^ip protocol (udp|l2tp)$/i)?.toLowerCase() === 'udp' ? 'udp' : undefined;
    const value = options.takeNumber(/^ip tos value (\d+)$/i, 0, 255);
    const reflects = options.take(/^ip tos reflect$/i) !== undefined;
    const settings = {
      // `auto` suits the IETF mode, whose peer may be of any make.
      dialect: l2tpClass && options.find(/protocol l2tpv3ietf/i).length === 0 ? 'cisco' : undefined,
      'control-connection': session && l2tpClass && true,
      ...authentication.settings,
      ...takeTimers(l2tpClass ?? nothing),
      tos: reflects ? 'reflect' : value,
      dscp: reflects && value ? value >> 2 : undefined,
      ttl: options.takeNumber(/^ip ttl (\d+)$/i, 1, 255),
      'dont-fragment': options.take(/^ip (pmtu( max \d+)?|dfbit set)$/i) && true,
      'path-mtu': options.takeNumber(/^ip pmtu max (\d+)$/i, 576, 65535),
    };
    return { identity: { address, ...local, transport }, settings, secrets: authentication.secrets, comments };
  }

  /** The address and the VRF of `ip local interface`. */
  private localEnd(options: Statement): { settings: Settings; comments: string[] } {
    const match = options.take(localInterface);
    const written = match?.values[0];
    if (!written) return { settings: {}, comments: [] };
    const { source } = this;
    const { full } = interfaceName(written);
    const address = source.addressOf(full);
    const vrf = source
      .interface(full)
      ?.find(/^(?:ip )?vrf forwarding (\S+)/i)
      .at(-1)?.values[0];
    const device =
      vrf &&
      source.secrets
        .scrub(vrf)
        .replace(/[^\w-]/g, '_')
        .slice(0, 15);
    if (!address)
      source.remark(match.statement, 'names an interface without a fixed address in the file. Set local-address.');
    if (address)
      source.draft.remark(
        match.statement.line,
        `Give this host the address ${address}, which the router has on ${full}, and a route to each peer.`,
      );
    const comments = [
      ...(address ? [`local-address is the address of ${full}. Give it to this host, or change it at both ends.`] : []),
      ...(device
        ? [`${full} is in a VRF. Create a VRF device named ${device} on this host, or remove interface.`]
        : []),
    ];
    return { settings: { 'local-address': address, interface: device }, comments };
  }
}
