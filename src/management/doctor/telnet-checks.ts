/** Findings about terminal servers: Telnet on a raw port, and the speed and DCD that RFC 2217 has confirmed. */
import type { Gateway } from '../../gateway/gateway.js';
import type { Finding } from './finding.js';

export function* checkTelnet({ ports, dataplane }: Gateway): Generator<Finding> {
  for (const { name, row, config, linkFault, telnetWarning } of ports.values()) {
    const subject = `port ${name}`;
    if (telnetWarning) yield { check: 'telnet-mismatch', subject, result: 'warning', detail: telnetWarning };
    const { link } = config;
    if (linkFault || (link.kind !== 'tcp-connect' && link.kind !== 'tcp-listen')) continue;
    const report = dataplane.readComPort(row);
    if (!report) continue;
    const server = report.supported ? 'The terminal server' : 'The terminal server does not offer RFC 2217, so it';
    if (link.speed !== undefined && report.speed === undefined) {
      const detail = `${server} has not confirmed the speed of ${link.speed} bit/s. Set the speed on the server, and remove speed here.`;
      yield { check: 'speed', subject, result: 'warning', detail };
    } else if (report.speed !== undefined) {
      yield { check: 'speed', subject, result: 'ok', detail: `${server} has set ${report.speed} bit/s.` };
    }
    if (!link.carrierDetect) continue;
    if (report.dcd) {
      yield { check: 'dcd', subject, result: 'ok', detail: `${server} reports that DCD is on.` };
    } else if (report.dcd === undefined) {
      const detail = `${server} has not reported DCD. The TCP connection counts as the port's carrier.`;
      yield { check: 'dcd', subject, result: 'not-checked', detail };
    }
  }
}
