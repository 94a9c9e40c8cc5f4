package io.pcc.daemon.host;

import static org.assertj.core.api.Assertions.assertThatCode;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import io.pcc.fuse.sys.BytePath;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.List;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;

class NodePathsTest {
  @Test
  void aLinkThatLeadsOutOfTheRootsIsRefusedEvenIfItsTargetIsMissing(@TempDir Path scratch)
      throws Exception {
    Path root = Files.createDirectory(scratch.toRealPath().resolve("mnt"));
    Files.createSymbolicLink(root.resolve("inside"), Path.of("disk/../disk"));
    Files.createSymbolicLink(root.resolve("outside"), Path.of("../elsewhere"));
    Files.createSymbolicLink(root.resolve("loop"), root.resolve("loop"));
    NodePaths paths = new NodePaths(BytePath.of("/kubelet"), List.of(BytePath.of(root.toString())));
    assertThatCode(() -> paths.requireOnHost("the cache", BytePath.of(root + "/inside/new")))
        .doesNotThrowAnyException();
    assertThatThrownBy(() -> paths.requireOnHost("the cache", BytePath.of(root + "/outside/new")))
        .hasMessageContaining("/elsewhere/new, which is outside the chart's hostRoots");
    assertThatThrownBy(() -> paths.requireOnHost("the cache", BytePath.of(root + "/loop")))
        .hasMessageContaining("Too many levels");
  }
}
