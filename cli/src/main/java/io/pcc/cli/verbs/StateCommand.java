package io.pcc.cli.verbs;

import io.pcc.crds.Units;
import io.pcc.proto.control.FileState;
import io.pcc.proto.control.Verb;
import java.time.Duration;
import java.util.ArrayList;
import java.util.List;
import picocli.CommandLine.Command;

@Command(name = "state", description = "Show whether files are attached and dirty.")
final class StateCommand extends FileCommand {
  StateCommand(FileTarget files) {
    super(files, Verb.VERB_STATE, "found");
  }

  @Override
  void print(List<Results.Row> rows, Duration elapsed) {
    List<List<String>> table =
        new ArrayList<>(
            List.of(List.of("NODE", "TYPE", "DIRTY", "PINNED", "SIZE", "CACHED", "ID", "PATH")));
    for (Results.Row row : rows) {
      FileState state = row.state();
      table.add(
          List.of(
              row.source().node(),
              row.type(),
              state.getDirty() ? "yes" : "no",
              state.getPinned() ? "yes" : "no",
              Units.bytes(state.getSize()),
              Units.bytes(state.getCachedBytes()),
              state.getId(),
              row.source().displayPath(state.getPath())));
    }
    int first = rows.stream().allMatch(row -> row.source().node().isEmpty()) ? 1 : 0;
    output.table(table.stream().map(cells -> cells.subList(first, cells.size())).toList());
    printWaiting(rows);
  }
}
