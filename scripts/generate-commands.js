import { createProgram } from '../dist/cli/main.js';
import { kinds } from '../dist/cli/client.js';

const program = createProgram();
const help = program.createHelp();
const sentence = (text) => `${text[0].toUpperCase()}${text.slice(1)}.`;
const options = (command) => command.options.filter(({ hidden }) => !hidden);
const usage = (command) => `${command.name()} ${command.usage()}`;

const terms = (command) => [
  ...command.registeredArguments.map((argument) => [argument.name(), help.argumentDescription(argument)]),
  ...options(command).map((option) => [option.flags, help.optionDescription(option)]),
];

export function commandReference() {
  const sections = program.commands.map((command) => {
    const rows = terms(command).map(([term, meaning]) => `| \`${term}\` | ${meaning} |\n`);
    const table = rows.length > 0 ? `\n| Argument | Meaning |\n|---|---|\n${rows.join('')}` : '';
    return `## ${command.name()}\n\n\`framewire ${usage(command)}\`\n\n${sentence(command.description())}\n${table}`;
  });
  return sections.join('\n');
}

export function manPage() {
  const roff = (text) => text.replaceAll('\\', '\\e').replaceAll('-', '\\-').replace(/^[.']/, '\\&$&');
  const item = ([term, meaning]) => ['.TP', `\\fB${roff(term)}\\fR`, roff(meaning)];
  const files = [
    ['/etc/framewire/framewire.yaml', "The service's configuration."],
    ['/run/framewire/framewire.sock', 'The management socket.'],
    ['/usr/share/doc/framewire/', 'The manual: start with tutorial.md, configuration.md and troubleshooting.md.'],
  ];
  return [
    `.TH FRAMEWIRE 1 "" "framewire ${program.version()}"`,
    ...['.SH NAME', `framewire \\- ${program.description()}`],
    ...['.SH SYNOPSIS', '.B framewire', '.I command', '[options]'],
    '.SH COMMANDS',
    ...program.commands.flatMap((command) => [
      `.SS ${roff(usage(command))}`,
      roff(sentence(command.description())),
      ...terms(command).flatMap(item),
    ]),
    ...['.SH EXIT STATUS', '0 on success, and 1 if the command or anything that it checks has failed.'],
    ...['.SH FILES', ...files.flatMap(item), ''],
  ].join('\n');
}

export function completion() {
  const cases = program.commands.map((command) => {
    const positional = command.registeredArguments.flatMap((each) => each.argChoices ?? (each.variadic ? kinds : []));
    const words = [...options(command).map(({ long }) => long), ...positional, '--help'];
    return `    ${command.name()}) words='${words.join(' ')}' ;;`;
  });
  const valued = new Map(
    program.commands
      .flatMap(options)
      .filter(({ required }) => required)
      .flatMap((each) => [each.long, each.short].filter(Boolean).map((flag) => [flag, each])),
  );
  const values = [...valued].map(([flag, { argChoices = [] }]) => `    ${flag}) words='${argChoices.join(' ')}' ;;`);
  return `# Completion for bash, and for zsh after "autoload bashcompinit && bashcompinit".
_framewire() {
  local words='${program.commands.map((command) => command.name()).join(' ')} --help --version'
  ((COMP_CWORD > 1)) && case \${COMP_WORDS[1]} in
${cases.join('\n')}
  esac
  case \${COMP_WORDS[COMP_CWORD - 1]} in
${values.join('\n')}
  esac
  COMPREPLY=($(compgen -W "$words" -- "\${COMP_WORDS[COMP_CWORD]}"))
}
complete -o default -F _framewire framewire
`;
}
