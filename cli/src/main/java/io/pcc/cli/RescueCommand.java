package io.pcc.cli;

import io.pcc.cache.origin.FileId;
import io.pcc.cache.store.Destination;
import io.pcc.cache.store.Rescue;
import io.pcc.cli.show.Output;
import io.pcc.crds.Units;
import io.pcc.fuse.sys.BytePath;
import io.pcc.fuse.sys.Descriptor;
import io.pcc.fuse.sys.ErrnoException;
import io.pcc.mount.CommandException;
import java.util.ArrayList;
import java.util.List;
import java.util.Map;
import java.util.concurrent.Callable;
import picocli.CommandLine.Command;
import picocli.CommandLine.Mixin;
import picocli.CommandLine.Parameters;

@Command(
    name = "rescue",
    description = "Copy the dirty files out of a cache, with no agent and no origin.")
final class RescueCommand implements Callable<Integer> {
  @Parameters(index = "0", paramLabel = "CACHE", description = "It is not changed.")
  private BytePath cache = BytePath.EMPTY;

  @Parameters(
      index = "1",
      paramLabel = "DIR",
      description = "Where they go, under their own paths. Nothing in it is overwritten.")
  private BytePath directory = BytePath.EMPTY;

  @Mixin private Output output = new Output();

  @Override
  public Integer call() throws CommandException {
    String readError = "cannot read the cache " + cache;
    try (Rescue rescue = CommandException.of(readError, () -> Rescue.open(cache));
        Descriptor target =
            CommandException.of(
                "cannot write to " + directory, () -> rescue.openTarget(directory))) {
      List<FileId> dirty = CommandException.of(readError, rescue::dirtyFiles);
      List<Object> saved = new ArrayList<>();
      for (FileId id : dirty) {
        try {
          saved.add(report(rescue.save(id, target)));
        } catch (ErrnoException e) {
          Output.printError(
              "cannot rescue " + cache.resolve("dirty/" + id) + ": " + e.getMessage());
        }
      }
      output.line(
          dirty.isEmpty()
              ? "the cache has no dirty files"
              : "rescued " + saved.size() + " of " + Units.count(dirty.size(), "dirty file"));
      output.json(saved);
      return saved.size() == dirty.size() ? 0 : 1;
    }
  }

  /** Prints the file's line, and returns its JSON. */
  private Map<String, Object> report(Rescue.Saved file) {
    Destination destination = file.destination();
    BytePath savedAs = directory.resolve(file.savedAs());
    if (file.reason().isEmpty()) {
      output.line(savedAs.toString());
    } else {
      String originalPath = destination == null ? "" : destination.path() + ": ";
      output.line(savedAs + " (" + originalPath + file.reason() + ")", Output.Style.WARNING);
    }
    return Output.object(
        "id",
        file.id().toString(),
        "path",
        destination == null ? null : destination.path(),
        "uid",
        destination == null ? null : Integer.toUnsignedLong(destination.writer().uid()),
        "savedAs",
        savedAs,
        "size",
        file.size(),
        "reason",
        file.reason());
  }
}
