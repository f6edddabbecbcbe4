import { VarveError } from '../../base/errors.js';
import { defineCommand } from '../command.js';
import { complete } from '../completion.js';

// A name comes back as a line, and is quoted before it reaches the command line. Nothing evaluates it.
const SCRIPTS: Record<string, string> = {
  bash: `_varve() {
  local word
  COMPREPLY=()
  while IFS= read -r word; do
    COMPREPLY+=("$(printf %q "$word")")
  done < <(varve completion bash -- "\${COMP_WORDS[@]:1:COMP_CWORD}" 2>/dev/null)
}
complete -o default -F _varve varve`,

  zsh: `#compdef varve
_varve() {
  local -a found
  found=(\${(f)"$(varve completion zsh -- "\${(@Q)words[2,CURRENT]}" 2>/dev/null)"})
  if (( $#found )); then compadd -- $found; else _files; fi
}
if [[ $zsh_eval_context[-1] == loadautofunc ]]; then _varve "$@"; else compdef _varve varve; fi`,
};

export default defineCommand({
  summary: 'Print the script that completes commands, options, branches and tags',
  details: 'The script asks this command what can follow, by passing the words so far after `--`.',
  operands: 'bash|zsh',
  rest: 'WORD...',
  examples: [
    ['source <(varve completion bash)', 'In ~/.bashrc'],
    ['source <(varve completion zsh)', 'In ~/.zshrc, after compinit'],
  ],

  async run({ operands: [shell = ''], rest }, { output, directory }) {
    const script = Object.hasOwn(SCRIPTS, shell) ? SCRIPTS[shell] : undefined;
    if (script === undefined)
      throw new VarveError('usage', `there is no completion for "${shell}"`, 'name bash or zsh');
    const lines = rest.length === 0 ? [script] : await complete(rest, directory);
    return output.report({ json: () => lines, text: () => lines });
  },
});
