/** Finds the typed or displayed commands in a saved terminal session: it removes paging, prompts and banners. */

export interface Line {
  /** Counted from 1, as an editor shows it. */
  number: number;
  indent: number;
  /** Words are separated by one space. */
  text: string;
  /** The prompt that stood before the text. `mode` is such as `config-if`, and is absent outside configuration mode. */
  prompt?: { host: string; mode: string | undefined };
}

/** IOS accepts far shorter commands. The limit bounds the time that one line can take. */
const longestLine = 1000;
/* eslint-disable no-control-regex -- A terminal's control characters are what these patterns remove. */
const escapeSequence = /\x1b\[[\d;?]*[A-Za-z]/g;
/** The pager's prompt, and the backspaces and blanks with which IOS erases it. Some logs show a backspace as `^H`. */
const pager = / ?<?-{2,3} ?More ?-{2,3}>?(?: ?(?:\x08|\^H)+ *(?:\x08|\^H)+| {9,10}| ?)/gi;
/* eslint-enable no-control-regex */
const timestamp = /^\[[\d :./T-]{8,30}\] ?/;
const promptPattern = /^\s*([\p{L}\p{N}][\p{L}\p{N}_.-]*)(?:\(([\w-]+)\))?[#>] ?/u;
/** What is typed outside configuration mode. It tells a prompt from text such as `Circuit#7` in a wrapped description. */
const execCommand = /^($|sh|en|con|term|wr|more|copy|exit|ping|tra|deb|und|cle|dir|rel|tel|ssh)/i;

/** Returns what a terminal would display for the line. */
function displayed(raw: string): string {
  const characters: string[] = [];
  for (const character of raw.slice(0, longestLine).replace(escapeSequence, '').replace(pager, '')) {
    if (character === '\b') characters.pop();
    else if (/\s/.test(character)) characters.push(' ');
    else if (character === '\x03') characters.push('^C');
    else if (!/\p{Cc}/u.test(character)) characters.push(character);
  }
  return characters.join('').replace(timestamp, '');
}

function lineOf(raw: string, index: number): Line {
  const shown = /^[ -~]*$/.test(raw) && !/more|^\[/i.test(raw) ? raw.slice(0, longestLine) : displayed(raw);
  const match = promptPattern.exec(shown);
  const isPrompt = match && (match[2] !== undefined || execCommand.test(shown.slice(match[0].length).trim()));
  const [prompt = '', host, mode] = isPrompt ? match : [];
  const command = shown.slice(prompt.length);
  return {
    number: index + 1,
    indent: host ? 0 : command.length - command.trimStart().length,
    text: command.trim().replace(/ +/g, ' '),
    ...(host && { prompt: { host, mode } }),
  };
}

/** If the line starts a banner that goes on in the next line, returns the delimiter that ends it. */
function openBanner({ text }: Line): string | undefined {
  const kinds = /^banner (?:[a-z-]{3,} )?(?![a-z-]{3,}$)(\^C|\S)(.*)$/i;
  const [, delimiter, rest = ''] = kinds.exec(text) ?? [];
  return delimiter && !rest.includes(delimiter) ? delimiter : undefined;
}

/** `unclosedBanner` is the line of a banner that took the rest of the text. */
export function readTranscript(text: string): { lines: Line[]; unclosedBanner: number | undefined } {
  const lines: Line[] = [];
  let banner: { delimiter: string; line: number } | undefined;
  for (const [index, raw] of text.split('\n').entries()) {
    if (banner) {
      // The router's invitation to type the banner shows the delimiter too.
      if (!raw.startsWith('Enter TEXT message') && raw.replaceAll('\x03', '^C').includes(banner.delimiter))
        banner = undefined;
      continue;
    }
    if (raw === '') continue;
    const line = lineOf(raw, index);
    const delimiter = openBanner(line);
    if (delimiter) banner = { delimiter, line: line.number };
    else if (line.text || line.prompt) lines.push(line);
  }
  return { lines, unclosedBanner: banner?.line };
}
