package io.pcc.e2e.kubernetes.rig;

import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import org.junit.jupiter.api.BeforeAll;
import org.junit.jupiter.api.MethodOrderer;
import org.junit.jupiter.api.TestInstance;
import org.junit.jupiter.api.TestMethodOrder;
import org.junit.jupiter.api.parallel.Isolated;

/**
 * Tests that disturb the whole cluster. They run after the others, one at a time and in their
 * order, and those of a class may share its pods.
 */
@Isolated
@TestInstance(TestInstance.Lifecycle.PER_CLASS)
@TestMethodOrder(MethodOrderer.OrderAnnotation.class)
public abstract class SerialClusterTest extends ClusterTest {
  /** These tests mostly wait, so {@code run-tests} starts those on NFS once it sees this file. */
  @BeforeAll
  static void announce() throws IOException {
    Files.writeString(Path.of("target/serial-cluster-tests"), "");
  }
}
