package io.pcc.cli;

import io.pcc.cli.client.AgentClient;
import io.pcc.cli.client.MountedPath;
import io.pcc.cli.verbs.FileTarget;
import io.pcc.cli.verbs.Results;
import io.pcc.crds.InvalidInputException;
import io.pcc.fuse.sys.BytePath;
import io.pcc.fuse.sys.Mount;
import io.pcc.mount.CommandException;
import io.pcc.mount.ControlCodec;
import io.pcc.proto.control.ApplyRequest;
import java.util.ArrayList;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import picocli.CommandLine.Parameters;

/** Files under this machine's mounts. */
final class MountedFiles implements FileTarget {
  @Parameters(paramLabel = "PATH", arity = "1..*", description = "Files under a PCC mount.")
  private List<BytePath> paths = new ArrayList<>();

  @Override
  public void apply(ApplyRequest request, Results results) throws CommandException {
    if (request.getIdsCount() > 0 && paths.size() > 1) {
      throw new InvalidInputException("with --id, give only the mount point");
    }
    byMount(request, results)
        .forEach(
            (mount, mountRequest) -> {
              try (AgentClient agent = new AgentClient(mount)) {
                agent.apply(
                    mountRequest.build(), event -> results.add(Results.Source.of(mount), event));
              } catch (CommandException e) {
                results.fail(String.valueOf(e.getMessage()));
              }
            });
  }

  private Map<Mount, ApplyRequest.Builder> byMount(ApplyRequest request, Results results)
      throws CommandException {
    List<Mount> table = MountedPath.table();
    Map<Mount, ApplyRequest.Builder> requests = new LinkedHashMap<>();
    for (BytePath path : paths) {
      try {
        MountedPath found = MountedPath.of(path, table);
        ApplyRequest.Builder mountRequest =
            requests.computeIfAbsent(found.mount(), _ -> request.toBuilder());
        if (request.getIdsCount() == 0) {
          mountRequest.addPaths(ControlCodec.of(found.relative()));
        }
      } catch (CommandException e) {
        results.fail(String.valueOf(e.getMessage()));
      }
    }
    return requests;
  }
}
