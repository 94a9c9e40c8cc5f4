package io.pcc.mount;

import static org.assertj.core.api.Assertions.assertThat;

import io.pcc.e2e.rig.Requirements;
import io.pcc.fuse.sys.BytePath;
import io.pcc.fuse.sys.Mount;
import java.nio.file.Path;
import java.util.concurrent.CompletableFuture;
import org.junit.jupiter.api.Tag;
import org.junit.jupiter.api.Test;

@Tag("mount")
class RunDirectoryTest {
  /** The kernel reuses a device number for the next mount while the previous agent is exiting. */
  @Test
  void anAgentThatEndsLeavesTheNextMountsDirectoryAlone() throws Exception {
    Requirements.mounts();
    String device = "test:" + ProcessHandle.current().pid();
    Mount mount = new Mount(device, BytePath.EMPTY, BytePath.EMPTY, "", BytePath.EMPTY);
    Path log = Path.of(RunDirectory.logOf(mount).text());
    RunDirectory run = new RunDirectory(mount, false);
    try {
      for (int i = 0; i < 3000; i++) {
        CompletableFuture<Void> ending = CompletableFuture.runAsync(run::delete);
        run = new RunDirectory(mount, false);
        run.openLog().close();
        ending.join();
        assertThat(log).exists();
      }
    } finally {
      run.delete();
    }
    assertThat(log.getParent()).doesNotExist();
  }
}
