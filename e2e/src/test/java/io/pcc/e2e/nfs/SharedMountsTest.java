package io.pcc.e2e.nfs;

import io.pcc.e2e.rig.CoordinatorProcess;
import io.pcc.e2e.rig.NfsOrigin;
import io.pcc.e2e.rig.Passthrough;
import io.pcc.e2e.rig.PccMount;
import io.pcc.e2e.rig.Rig;
import io.pcc.e2e.rig.Shell;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.List;
import org.junit.jupiter.api.AutoClose;
import org.junit.jupiter.api.BeforeAll;
import org.junit.jupiter.api.Tag;
import org.junit.jupiter.api.TestInstance;

/**
 * A standalone mount and two nodes, shared by a class's tests: in a guest VM, mounting takes longer
 * than most tests. The standalone mount and node A use client A.
 */
@Tag("mount")
@Tag("nfs")
@TestInstance(TestInstance.Lifecycle.PER_CLASS)
abstract class SharedMountsTest {
  /** Where a file is used, and where its name is then changed. */
  enum Nodes {
    ALONE,
    SAME_NODE,
    OTHER_NODE
  }

  /** One directory: through the mount that uses it, the one that changes it, and at the server. */
  record Directory(PccMount mount, Path used, Path changed, Path atServer) {
    /** Runs a script in which the three paths are USED, CHANGED and SERVER. */
    String run(String script, Object... arguments) {
      return Shell.python(
          Path.of("/"),
          "USED, CHANGED, SERVER = (sys.argv.pop(1) + '/' for _ in range(3))\n" + script,
          used,
          changed,
          atServer,
          arguments);
    }
  }

  @AutoClose Rig rig;
  NfsOrigin nfs;
  private PccMount alone;
  private PccMount a;
  private PccMount b;

  abstract List<String> flags();

  @BeforeAll
  void openRig() throws IOException {
    nfs = NfsOrigin.get();
    rig = new Rig(Passthrough.preferred());
  }

  /** Creates a directory. Its mounts start on first use. */
  Directory directory(Nodes nodes) throws IOException {
    if (nodes == Nodes.ALONE && alone == null) {
      alone = rig.mount(rig.networkDirectory(), flags());
    } else if (nodes != Nodes.ALONE && b == null) {
      Path shared = rig.networkDirectory();
      CoordinatorProcess coordinator = new CoordinatorProcess(rig).start();
      a = rig.mount(shared, coordinator.joinAs("a"), flags());
      b = rig.mount(nfs.asOutsider(shared), coordinator.joinAs("b"), flags());
    }
    PccMount user = nodes == Nodes.ALONE ? alone : a;
    PccMount changer = nodes == Nodes.OTHER_NODE ? b : user;
    String name = rig.path("test").getFileName().toString();
    return new Directory(
        user,
        Files.createDirectory(user.file(name)),
        changer.file(name),
        nfs.atServer(user.atOrigin(name)));
  }
}
