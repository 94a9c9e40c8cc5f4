package io.pcc.fuse.sys;

import static io.pcc.fuse.sys.Posix.O_PATH;
import static io.pcc.fuse.sys.Posix.O_RDONLY;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import org.junit.jupiter.api.io.TempDir;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.ValueSource;

class DirectoryOpsTest {
  @TempDir Path scratch;

  @ParameterizedTest
  @ValueSource(strings = {"../outside", "link", "up/outside", "/etc/passwd"})
  void nothingLeadsOutOfADirectory(String name) throws IOException {
    Path inside = Files.createDirectory(scratch.resolve("inside"));
    Files.createSymbolicLink(inside.resolve("link"), Files.createFile(scratch.resolve("outside")));
    Files.createSymbolicLink(inside.resolve("up"), scratch);
    Files.createFile(inside.resolve("file"));
    try (Descriptor directory = Descriptor.open(BytePath.of(inside.toString()), O_PATH)) {
      DirectoryOps.open(directory, BytePath.of("file"), O_RDONLY).close();
      assertThatThrownBy(() -> DirectoryOps.open(directory, BytePath.of(name), O_RDONLY))
          .isInstanceOf(ErrnoException.class);
    }
  }
}
