package io.pcc.e2e.nodes;

import static java.nio.charset.StandardCharsets.UTF_8;
import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import com.fasterxml.jackson.databind.JsonNode;
import com.google.protobuf.ByteString;
import io.grpc.ManagedChannel;
import io.pcc.cache.origin.FileId;
import io.pcc.cli.InProcess;
import io.pcc.e2e.rig.CoordinatorProcess;
import io.pcc.e2e.rig.Data;
import io.pcc.e2e.rig.Eventually;
import io.pcc.e2e.rig.PccMount;
import io.pcc.e2e.rig.Rig;
import io.pcc.e2e.rig.Shell;
import io.pcc.proto.peer.ForwardReply;
import io.pcc.proto.peer.ForwardRequest;
import io.pcc.proto.peer.PeerGrpc;
import io.pcc.protocol.Key;
import io.pcc.transport.Address;
import io.pcc.transport.FieldCodec;
import io.pcc.transport.GrpcEndpoints;
import io.pcc.transport.Identity;
import io.pcc.transport.Tls;
import java.io.IOException;
import java.net.InetAddress;
import java.net.ServerSocket;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.List;
import java.util.concurrent.CompletableFuture;
import java.util.function.Function;
import java.util.stream.Stream;
import org.junit.jupiter.api.AutoClose;
import org.junit.jupiter.api.Tag;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;

/** Joining a coordinator, with certificates and without, and who an owner serves. */
@Tag("mount")
class JoinTest {
  @AutoClose private final Rig rig = new Rig(true);
  private final Path origin = rig.directory("origin");

  JoinTest() throws IOException {}

  private static void assertOneLine(Shell.Result result, int exit, String cause) {
    assertThat(result.err()).hasLineCount(1).startsWith("pcc: ").contains(cause);
    assertThat(result.exit()).isEqualTo(exit);
  }

  private Shell.Result tryMount(Object... flags) {
    Path point = rig.path("refused");
    Shell.Result result = Shell.pcc("mount", origin, point, "--cache", rig.path("cache"), flags);
    assertThat(point).doesNotExist();
    return result;
  }

  @ParameterizedTest
  @CsvSource(
      delimiter = '|',
      quoteCharacter = '`',
      textBlock =
          """
      mount o m --cache c --node a                                 | need --coordinator
      mount o m --cache c --coordinator nowhere                    | must be HOST:PORT
      mount o m --cache c --coordinator ADDRESS --node a/b         | is not a node's name
      mount o m --cache c --coordinator ADDRESS --lease-wait 0     | 1s or more
      mount o m --cache c --coordinator ADDRESS --tls o --insecure | not both
      coordinator --listen 127.0.0.1:99999 --state s               | must be HOST:PORT
      certs s ../a                                                 | is not a node's name
      release --coordinator ADDRESS                                | --node
      """)
  void badUsageGetsOneLineAndLeavesNothing(String arguments, String cause) throws IOException {
    Path here = rig.directory("here");
    Files.createDirectory(here.resolve("o"));
    try (ServerSocket silent = new ServerSocket(0, 1, InetAddress.getLoopbackAddress())) {
      List<String> words =
          Stream.of(arguments.split(" ", -1))
              .map(
                  word ->
                      switch (word) {
                        case "o", "m", "c", "s" -> here.resolve(word).toString();
                        case "ADDRESS" -> "127.0.0.1:" + silent.getLocalPort();
                        default -> word;
                      })
              .toList();
      assertOneLine(InProcess.pcc(words), 2, cause);
    }
    assertThat(Data.names(here)).containsExactly("o");
  }

  @ParameterizedTest
  @CsvSource(
      delimiter = '|',
      textBlock =
          """
      mount o m --cache c --coordinator 127.0.0.1:1 --tls o | ca.crt is missing
      coordinator --listen 0.0.0.0:0 --state s              | needs --tls
      coordinator --listen 127.0.0.1:0 --state /dev/null    | not a directory
      """)
  void badInputGetsOneLineAndLeavesNothing(String arguments, String cause) throws IOException {
    Path here = rig.directory("here");
    Files.createDirectory(here.resolve("o"));
    assertOneLine(
        Shell.run(
            "unshare",
            "-n",
            "env",
            "-C",
            here,
            Shell.CHECKOUT.resolve("pcc"),
            arguments.split(" ", -1)),
        1,
        cause);
    assertThat(Data.names(here)).containsExactly("o");
  }

  @Test
  void aMountWaitsForACoordinatorThatIsStillStartingButNotForEver() throws Exception {
    CoordinatorProcess coordinator = new CoordinatorProcess(rig);
    assertOneLine(tryMount(coordinator.joinAs("a"), "--lease-wait", "1s"), 1, "Connection refused");
    Path cache = rig.path("cache");
    Path point = rig.path("mount");
    rig.onClose(() -> InProcess.pcc("umount", point));
    CompletableFuture<Shell.Result> mounting =
        CompletableFuture.supplyAsync(
            () -> Shell.pcc("mount", origin, point, "--cache", cache, coordinator.joinAs("a")));
    Eventually.until(() -> Files.exists(point));
    coordinator.start();
    mounting.get().ok();
    assertThat(InProcess.pcc("leases", point).ok()).containsPattern("a +connected");

    assertOneLine(
        tryMount(coordinator.joinAs("a")), 1, "node a has joined with another cache directory");
    assertOneLine(
        Shell.pcc("coordinator", "--listen", "127.0.0.1:0", "--state", coordinator.state),
        1,
        "another coordinator is using it");
    assertOneLine(
        Shell.pcc("coordinator", "--listen", coordinator.address, "--state", rig.path("state")),
        1,
        "already in use");
    assertOneLine(
        InProcess.pcc("release", "--node", "b", "--force", "--coordinator", coordinator.address),
        1,
        "knows no node b");
  }

  @Test
  void aCacheThatWasDirtyBeforeItJoinedTakesItsFilesBack() throws Exception {
    PccMount alone = rig.mount(origin, "--rule", "* rw", "--restore-after", "never");
    Files.writeString(alone.file("f"), "from before");
    InProcess.pcc("umount", "--force", alone.point).ok();
    alone.awaitExit();
    CoordinatorProcess coordinator = new CoordinatorProcess(rig).start();
    PccMount b = rig.mount(origin, coordinator.joinAs("b"), "--revalidate", "never");
    assertThat(b.file("f")).isEmptyFile();
    rig.mountWithCache(origin, alone.cache, coordinator.joinAs("a"));
    assertThat(b.file("f")).hasContent("from before");
  }

  @Test
  void withoutTlsOtherUsersOfTheMachineAreTurnedAway() throws Exception {
    CoordinatorProcess coordinator = new CoordinatorProcess(rig).start();
    Path dist = rig.path("dist");
    Shell.run("cp", "-r", Shell.CHECKOUT.resolve(".dist"), dist).ok();
    List<Object> leases =
        List.of(
            Path.of(System.getProperty("java.home"), "bin/java"),
            "--enable-native-access=ALL-UNNAMED",
            "--sun-misc-unsafe-memory-access=allow",
            "-jar",
            dist.resolve("pcc.jar"),
            "leases",
            "--coordinator",
            coordinator.address);
    Shell.run(leases).ok();
    assertThat(Shell.run(Shell.asUser(1001), leases).err())
        .contains("only root and the user that runs");
  }

  @Test
  void underTlsAnOwnerServesOnlyTheNodeThatWasSentToItForThatFile() throws Exception {
    Path certificates = rig.path("certificates");
    InProcess.pcc("certs", certificates, "a", "b").ok();
    InProcess.pcc("certs", certificates, "c").ok();
    Function<String, Path> of = node -> certificates.resolve("nodes").resolve(node);
    CoordinatorProcess coordinator =
        new CoordinatorProcess(rig, "--tls", certificates.resolve("coordinator")).start();
    assertOneLine(
        tryMount(coordinator.joinAs("a"), "--tls", of.apply("b")),
        1,
        "is that of node b, not of node a");
    assertOneLine(tryMount(coordinator.joinAs("a")), 1, "--tls");
    PccMount a =
        rig.mount(origin, coordinator.joinAs("a"), "--tls", of.apply("a"), "--rule", "* rw");
    PccMount b = rig.mount(origin, coordinator.joinAs("b"), "--tls", of.apply("b"));
    Process writer =
        Shell.builder(
                "bash",
                "-c",
                "exec 3> \"$0/sent\" 4> \"$0/other\"; printf one >&3; printf two >&4; echo open; read",
                a.point)
            .start();
    rig.onClose(writer::destroy);
    assertThat(writer.inputReader(UTF_8).readLine()).isEqualTo("open");
    assertThat(Shell.run("cat", b.file("sent")).ok()).isEqualTo("one");

    JsonNode owner =
        PccMount.json(InProcess.pcc("leases", b.point, "--node", "a", "-o", "json").ok())
            .get("nodes")
            .get(0);
    Address address = Address.parse(owner.get("address").asText());
    ForwardRequest read =
        request("b", a, "sent").setRead(ForwardRequest.Read.newBuilder().setLength(10)).build();
    ForwardRequest.Write.Builder write =
        ForwardRequest.Write.newBuilder().setData(ByteString.copyFromUtf8("bad"));
    assertThat(call(address, of.apply("b"), read).getData().toStringUtf8()).isEqualTo("one");
    assertThat(
            call(address, of.apply("b"), request("b", a, "other").setRead(read.getRead()).build())
                .hasMoved())
        .isTrue();
    assertThat(call(address, of.apply("b"), read.toBuilder().setWrite(write).build()).hasMoved())
        .isTrue();
    assertThat(call(address, of.apply("c"), read.toBuilder().setNode("c").build()).hasMoved())
        .isTrue();
    assertThatThrownBy(() -> call(address, of.apply("c"), read))
        .hasMessageContaining("PERMISSION_DENIED");
    assertThatThrownBy(
            () ->
                call(
                    address,
                    of.apply("b"),
                    read.toBuilder()
                        .setRead(ForwardRequest.Read.newBuilder().setLength(-1))
                        .build()))
        .hasMessageContaining("INVALID_ARGUMENT");
    assertThat(Shell.run("cat", b.file("sent")).ok()).isEqualTo("one");
    assertOneLine(
        InProcess.pcc("release", b.point, "--node", "a", "--force"),
        1,
        "needs an admin's certificate");
  }

  private static ForwardRequest.Builder request(String node, PccMount owner, String name) {
    FileId id = FileId.parse(owner.state(name).get("id").asText()).orElseThrow();
    return ForwardRequest.newBuilder()
        .setNode(node)
        .setFile(FieldCodec.encode(new Key(id.high(), id.low())));
  }

  private static ForwardReply call(Address owner, Path certificate, ForwardRequest request)
      throws IOException {
    ManagedChannel channel = GrpcEndpoints.connect(owner, new Tls(certificate), Identity.node("a"));
    try {
      return PeerGrpc.newBlockingStub(channel).forward(request);
    } finally {
      channel.shutdownNow();
    }
  }
}
