"""Command groups that other packages can add to."""

from importlib.metadata import EntryPoint, entry_points

import click


class OpenGroup(click.Group):
    """Adds the commands of the entry-point group `hypobase.commands`, loading each only when it is asked for.

    An entry point named `run.diff` is the command `diff` of the group `run`.
    """

    def list_commands(self, ctx: click.Context) -> list[str]:
        return sorted({*self.commands, *self._plugins()})

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name in self.commands:
            return self.commands[cmd_name]
        entry = self._plugins().get(cmd_name)
        command: click.Command | None = entry.load() if entry else None
        return command

    def _plugins(self) -> dict[str, EntryPoint]:
        named = ((*entry.name.rpartition("."), entry) for entry in entry_points(group="hypobase.commands"))
        return {name: entry for group, _, name, entry in named if (group or "hypobase") == self.name}
