package io.pcc.cli.verbs;

import io.pcc.cli.show.Output;
import io.pcc.crds.Units;
import io.pcc.proto.control.FileState;
import io.pcc.proto.control.Progress;
import io.pcc.proto.control.Verb;
import java.time.Duration;
import java.util.List;
import picocli.CommandLine.Command;

@Command(
    name = "scrub",
    description =
        "Check copies against their checksums, and fetch the damaged ones again. The top of a mount is its whole cache.")
final class ScrubCommand extends FileCommand {
  ScrubCommand(FileTarget files) {
    super(files, Verb.VERB_SCRUB, "checked");
  }

  @Override
  void report(Results results, Duration elapsed) {
    Progress total = results.total();
    List<Results.Row> damaged = results.states();
    output.json(
        Output.object(
            "checkedFiles",
            total.getDoneFiles(),
            "checkedBytes",
            total.getDoneBytes(),
            "damaged",
            damaged.stream().map(Results.Row::json).toList()));
    for (Results.Row row : damaged) {
      FileState state = row.state();
      output.line(
          state.getPath().isEmpty()
              ? "id "
                  + state.getId()
                  + " in "
                  + row.source().describe(state.getPath())
                  + " was damaged; "
                  + state.getWaiting()
              : row.source().describe(state.getPath()) + " was damaged, and is fetched again",
          Output.Style.WARNING);
    }
    if (total.getDoneFiles() > 0 || !results.anyFailed()) {
      output.line(
          pastTense
              + " "
              + Units.files(total.getDoneFiles())
              + " ("
              + Units.bytes(total.getDoneBytes())
              + ") in "
              + Units.time(elapsed)
              + (results.anyFailed()
                  ? ""
                  : ": " + (damaged.isEmpty() ? "none" : damaged.size()) + " damaged"));
    }
  }
}
