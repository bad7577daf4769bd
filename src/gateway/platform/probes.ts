/**
 * Asks the kernel about routes, addresses and next hops. A question that fails for want of descriptors or memory says
 * nothing about the network, so the last answer to it stands.
 */
import type { Platform } from './platform.js';

type Questions = Pick<Platform, 'route' | 'interfaces' | 'addressesOf' | 'nextHop'>;

/** Callers choose some of the addresses that are asked about, so the oldest answers are forgotten beyond this many. */
const mostAnswers = 65_536;

/** Whether the name of an errno says that descriptors or memory are short. */
export const isShortage = (error: string): boolean => ['EMFILE', 'ENFILE', 'ENOMEM', 'ENOBUFS'].includes(error);

/** `failed` is told of each question that could not be answered, so that it can have it asked again later. */
export function keepingLastAnswers(kernel: Questions, failed: () => void): Questions {
  /** Returns a function that asks a question. A question that throws or is not `answered` has failed. */
  function memory<T>(unknown: T, answered: (answer: T) => boolean = () => true) {
    const answers = new Map<string, T>();
    return (key: string, ask: () => T): T => {
      let answer = unknown;
      try {
        answer = ask();
        if (answered(answer)) {
          answers.delete(key);
          if (answers.size >= mostAnswers) answers.delete(answers.keys().next().value ?? '');
          answers.set(key, answer);
          return answer;
        }
      } catch {
        // The addon throws only if it cannot put the question to the kernel.
      }
      failed();
      return answers.get(key) ?? answer;
    };
  }

  const routes = memory<ReturnType<Questions['route']>>(
    { error: 'ENOMEM' },
    (route) => !('error' in route && isShortage(route.error)),
  );
  const interfaces = memory<ReturnType<Questions['interfaces']>>([]);
  const addresses = memory<ReturnType<Questions['addressesOf']>>([]);
  const hops = memory<ReturnType<Questions['nextHop']>>(undefined);
  return {
    route: (remote, local, device) =>
      routes(`${remote} ${local ?? ''} ${device ?? ''}`, () => kernel.route(remote, local, device)),
    interfaces: () => interfaces('', () => kernel.interfaces()),
    addressesOf: (name) => addresses(name, () => kernel.addressesOf(name)),
    nextHop: (remote, device) => hops(`${remote} ${device ?? ''}`, () => kernel.nextHop(remote, device)),
  };
}
