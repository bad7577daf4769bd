/** Turns an `l2tp-class` into the settings of a peer's control connection. It never reads the value of a secret. */
import type { Settings } from '../draft.js';
import { unlessEmpty } from './source.js';
import type { Statement } from './statement.js';

export interface Authentication {
  /** The statements that give the secret, and a second secret during a rollover. It is empty without a secret. */
  secrets: Statement[];
  settings: Settings;
}

/** Where a class has both of the schemes of IOS, the digest is kept, because it protects every message. */
export function takeAuthentication(l2tpClass: Statement): Authentication {
  const digests = l2tpClass.takeAll(/^digest (?:secret .*?)?(?: ?hash (md5|sha)\S*)?$|^digest$/i);
  const digest = digests.map(({ values }) => (values[0]?.toLowerCase() === 'sha' ? 'sha1' : 'md5')).at(0);
  const secrets = digests.map(({ statement }) => statement).filter(({ text }) => /^digest secret/i.test(text));
  l2tpClass.take(/^digest check$/i);
  if (secrets.length > 0)
    return { secrets: secrets.slice(0, 2), settings: { digest, hide: l2tpClass.take(/^hidden$/i) && true } };

  // Without `password`, `authentication` takes the secret from a `username` statement.
  const [authentication, password] = [l2tpClass.take(/^authentication$/), l2tpClass.take(/^password /)];
  const secret = (password ?? authentication)?.statement;
  if (!secret) return { secrets: [], settings: { digest } };
  for (const { statement } of digests) statement.used = false;
  return { secrets: [secret], settings: { authentication: 'challenge' } };
}

export function takeTimers(l2tpClass: Statement): Settings {
  const initial = l2tpClass.takeNumber(/^retransmit timeout min (\d+)$/i, 1, 8);
  return {
    hello: l2tpClass.takeNumber(/^hello (\d+)$/i, 1, 86400),
    'receive-window': l2tpClass.takeNumber(/^receive-window (\d+)$/i, 1, 1024),
    retransmit: unlessEmpty({
      initial,
      cap: l2tpClass.takeNumber(/^retransmit timeout max (\d+)$/i, initial ?? 1, 3600),
      max: l2tpClass.takeNumber(/^retransmit retries (\d+)$/i, 0, 1000),
      'sccrq-max': l2tpClass.takeNumber(/^retransmit initial retries (\d+)$/i, 0, 1000),
    }),
  };
}
