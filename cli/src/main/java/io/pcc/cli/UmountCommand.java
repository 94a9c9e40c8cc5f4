package io.pcc.cli;

import io.pcc.cli.client.AgentClient;
import io.pcc.cli.client.MountedPath;
import io.pcc.cli.show.Output;
import io.pcc.cli.verbs.Results;
import io.pcc.crds.Units;
import io.pcc.fuse.sys.BytePath;
import io.pcc.fuse.sys.Mount;
import io.pcc.mount.CommandException;
import io.pcc.mount.RunDirectory;
import java.util.concurrent.Callable;
import picocli.CommandLine.Command;
import picocli.CommandLine.Mixin;
import picocli.CommandLine.Option;
import picocli.CommandLine.Parameters;

@Command(name = "umount", description = "Restore what is dirty, then unmount.")
final class UmountCommand implements Callable<Integer> {
  @Parameters(paramLabel = "MOUNTPOINT")
  private BytePath mountPoint = BytePath.EMPTY;

  @Option(
      names = "--force",
      description = "Restore nothing: dirty files stay in the cache until the next mount.")
  private boolean force;

  @Mixin private Output output = new Output();

  @Override
  public Integer call() throws CommandException {
    MountedPath path = MountedPath.of(mountPoint);
    Mount mount = path.mount();
    if (!path.relative().isEmpty()) {
      throw new CommandException(mountPoint + " is not the top of the mount at " + mount.point());
    }
    try (Results results = new Results();
        AgentClient agent = new AgentClient(mount)) {
      try {
        agent.unmount(force, event -> results.add(Results.Source.of(mount), event));
      } catch (AgentClient.UnavailableException e) {
        removeIfAbandoned(mount, e);
      }
      results.close();
      int restored = results.states().size();
      output.line(
          "unmounted "
              + mount.point()
              + (restored == 0 ? "" : ", after restoring " + Units.files(restored)));
      output.json(Output.object("mountPoint", mount.point(), "restoredFiles", restored));
    }
    return 0;
  }

  private static void removeIfAbandoned(Mount mount, CommandException unavailable)
      throws CommandException {
    if (!RunDirectory.isAbandoned(mount)) {
      throw unavailable;
    }
    CommandException.run(
        "cannot unmount " + mount.point(), () -> RunDirectory.removeAbandoned(mount));
    Output.printError(
        "warning: the agent had died; any dirty files are in the cache, and the next mount restores them");
  }
}
