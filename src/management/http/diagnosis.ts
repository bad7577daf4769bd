/** The route of `framewire doctor`. */
import { collections, type Kind } from '../../gateway/model/reasons.js';
import type { Doctor } from '../doctor/doctor.js';
import { dated, type Finding } from '../doctor/finding.js';
import { checkHost, checkOwnInterfaces } from '../doctor/host-checks.js';
import type { KnownAddresses } from '../doctor/mtu-checks.js';
import { descriptionOf } from '../views/descriptions.js';
import { Refusal, type Routes, sendJson } from './server.js';

const refusedReload: Finding = {
  check: 'configuration',
  result: 'warning',
  detail:
    'The last reload was refused, and the previous configuration is in force. The next start may fail too. ' +
    '"framewire reload --dry-run" lists the errors.',
};

/** The reset routes of `api` are returned too, changed so that a reset ends the findings about the thing. */
export function diagnosisRoutes(doctor: Doctor, api: Routes, reloadWasRefused: () => boolean): Routes {
  const { gateway } = doctor;
  const { platform } = gateway;
  const known: KnownAddresses = {
    peer: (name) => gateway.peers.get(name)?.address,
    vplsGateways: (name) => gateway.bgp.instances.get(name)?.nextHops.all.map(({ spec }) => spec.remote) ?? [],
  };
  const described = (finding: Finding): Finding => {
    const [, kind = '', name = ''] = /^(\S+) (.+)$/.exec(finding.subject ?? '') ?? [];
    return { ...finding, description: descriptionOf(gateway, kind, name) };
  };
  const routes: Routes = {
    'GET /v1/diagnosis': async (response, { query }) => {
      const ping = query.get('ping') ?? 'true';
      if (ping !== 'true' && ping !== 'false') throw new Refusal(400, '"ping" must be one of: true, false.');
      const found = await new Promise<Finding[]>((done) => platform.run(() => doctor.examine(ping === 'true', done)));
      const host = gateway.config ? checkHost(gateway.config, known) : [];
      host.push(...checkOwnInterfaces(gateway.ports.values()));
      if (reloadWasRefused()) host.unshift(refusedReload);
      sendJson(response, 200, {
        findings: [...host, ...found].map((each) => dated(described(each), platform.wallTime())),
      });
    },
  };
  for (const kind of Object.keys(collections) as Kind[]) {
    const route = `POST /v1/${collections[kind]}/*/reset`;
    routes[route] = async (response, request) => {
      await api[route]?.(response, request);
      platform.run(() => doctor.forget(kind, request.name));
    };
  }
  return routes;
}
