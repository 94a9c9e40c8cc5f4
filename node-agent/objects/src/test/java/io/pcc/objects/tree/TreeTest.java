package io.pcc.objects.tree;

import static io.pcc.fuse.sys.Posix.O_RDONLY;
import static java.lang.foreign.ValueLayout.JAVA_BYTE;
import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.catchThrowableOfType;

import io.pcc.fuse.sys.BytePath;
import io.pcc.fuse.sys.Descriptor;
import io.pcc.fuse.sys.DirectoryOps;
import io.pcc.fuse.sys.DirectoryReader;
import io.pcc.fuse.sys.ErrnoException;
import io.pcc.objects.ObjectOrigin;
import io.pcc.objects.S3Keys;
import io.pcc.objects.store.Timeouts;
import java.lang.foreign.Arena;
import java.lang.foreign.MemorySegment;
import java.net.URI;
import java.time.Duration;
import java.util.List;
import java.util.SplittableRandom;
import org.assertj.core.api.ThrowableAssert;
import org.junit.jupiter.api.AutoClose;
import org.junit.jupiter.api.Timeout;

/** Each test has a mock server, and reaches it through descriptors, as the cache does. */
@Timeout(120)
abstract class TreeTest {
  static final String TAG = "\"one\"";
  static final String DATE = "Wed, 01 Jan 2020 00:00:07 GMT";

  @AutoClose final MockServer server = new MockServer();
  @AutoClose ObjectTree tree;
  Timeouts timeouts = Timeouts.DEFAULT;

  ObjectOrigin.Http web() {
    return (ObjectOrigin.Http) ObjectOrigin.parse(server.url() + "top");
  }

  ObjectOrigin.S3 bucket() {
    return new ObjectOrigin.S3(
        "bucket",
        "top",
        URI.create(server.url()),
        "us-east-1",
        true,
        null,
        () -> new S3Keys("access", "secret", null));
  }

  Descriptor mount(ObjectOrigin origin) throws ErrnoException {
    if (tree != null) {
      tree.close();
    }
    tree = ObjectTree.open(origin, Duration.ofDays(1), timeouts);
    return Descriptor.of(tree.root());
  }

  static Descriptor open(Descriptor directory, String name) throws ErrnoException {
    return DirectoryOps.open(directory, BytePath.of(name), O_RDONLY);
  }

  static List<String> names(Descriptor directory) throws ErrnoException {
    return DirectoryReader.names(directory).stream().map(BytePath::text).toList();
  }

  static byte[] read(Descriptor file, long offset, int length) throws ErrnoException {
    try (Arena arena = Arena.ofConfined()) {
      MemorySegment into = arena.allocate(length);
      return into.asSlice(0, file.read(into, offset)).toArray(JAVA_BYTE);
    }
  }

  static byte[] randomBytes(int length) {
    byte[] bytes = new byte[length];
    new SplittableRandom(length).nextBytes(bytes);
    return bytes;
  }

  /** Returns the message. */
  static String fails(int errno, ThrowableAssert.ThrowingCallable call) {
    ErrnoException e = catchThrowableOfType(ErrnoException.class, call);
    assertThat(e).as("the error").isNotNull();
    assertThat(e.errno()).as(e.getMessage()).isEqualTo(errno);
    return e.getMessage();
  }
}
