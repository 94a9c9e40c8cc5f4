package io.pcc.cli.leader;

import static java.nio.charset.StandardCharsets.UTF_8;

import io.pcc.mount.CommandException;
import java.io.IOException;
import java.io.InputStream;
import java.io.UncheckedIOException;
import java.util.ArrayList;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.concurrent.CompletableFuture;
import java.util.stream.Stream;
import org.jspecify.annotations.Nullable;
import picocli.CommandLine.Model.CommandSpec;
import picocli.CommandLine.Model.OptionSpec;
import picocli.CommandLine.Option;
import picocli.CommandLine.ParameterException;
import picocli.CommandLine.ScopeType;

/**
 * Runs {@code kubectl} with the flags that select the cluster, so that the kubeconfig and its
 * credential plugins work as usual.
 */
public final class Kubectl {

  private final List<String> flags = new ArrayList<>();

  @Option(
      names = {"-n", "--namespace"},
      paramLabel = "NAME",
      scope = ScopeType.INHERIT,
      description = "The namespace of the pod, or of the rules. Default: the context's.")
  private @Nullable String namespace;

  @Option(names = "--request-timeout", scope = ScopeType.INHERIT, hidden = true)
  private String timeout = "20s";

  /** Adds the flags that are only forwarded to kubectl. */
  public void addOptionsTo(CommandSpec command) {
    Map<String, String> shown =
        Map.of(
            "--kubeconfig",
            "The kubeconfig file.",
            "--context",
            "The context in it. --as, --server and kubectl's other flags work too.");
    for (String name :
        List.of(
            "--kubeconfig",
            "--context",
            "--cluster",
            "--user",
            "--as",
            "--as-group",
            "--as-uid",
            "--server",
            "--token",
            "--certificate-authority",
            "--client-certificate",
            "--client-key",
            "--tls-server-name",
            "--cache-dir",
            "--insecure-skip-tls-verify")) {
      boolean isSwitch = name.startsWith("--insecure");
      command.addOption(
          OptionSpec.builder(
                  name.equals("--server") ? new String[] {name, "-s"} : new String[] {name})
              .type(List.class)
              .auxiliaryTypes(String.class)
              .arity(isSwitch ? "0..1" : "1")
              .paramLabel(name.equals("--kubeconfig") ? "FILE" : "NAME")
              .hidden(!shown.containsKey(name))
              .description(shown.getOrDefault(name, ""))
              .scopeType(ScopeType.INHERIT)
              .parameterConsumer(
                  (arguments, _, spec) -> {
                    if (!isSwitch && arguments.isEmpty()) {
                      throw new ParameterException(spec.commandLine(), name + " needs a value");
                    }
                    flags.add(
                        name
                            + "="
                            + (isSwitch
                                    && (arguments.isEmpty()
                                        || !arguments.peek().matches("true|false"))
                                ? "true"
                                : arguments.pop()));
                  })
              .build());
    }
  }

  public Optional<String> givenNamespace() {
    return Optional.ofNullable(namespace);
  }

  public String namespace() throws CommandException {
    String found =
        namespace != null
            ? namespace
            : request("config", "view", "--minify", "-o=jsonpath={.contexts[0].context.namespace}")
                .output();
    return found.isEmpty() ? "default" : found;
  }

  /**
   * Starts a request, which runs concurrently until its output is read. User-supplied text must
   * follow an {@code =}, a {@code /} or {@code --}.
   */
  public Invocation request(String... arguments) throws CommandException {
    Process process =
        start(
            Stream.concat(Stream.of("--request-timeout=" + timeout), Stream.of(arguments)).toList(),
            false);
    return new Invocation(process, read(process.getInputStream()), read(process.getErrorStream()));
  }

  /** Inherits standard input, for credential plugins that prompt. */
  Process start(List<String> arguments, boolean mergeErrors) throws CommandException {
    try {
      return new ProcessBuilder(
              Stream.of(List.of("kubectl"), flags, arguments).flatMap(List::stream).toList())
          .redirectInput(ProcessBuilder.Redirect.INHERIT)
          .redirectErrorStream(mergeErrors)
          .start();
    } catch (IOException e) {
      throw new CommandException(
          "cannot run kubectl, which must be on the PATH: " + e.getMessage());
    }
  }

  /** A kubectl process that may still be running. */
  public record Invocation(
      Process process, CompletableFuture<String> out, CompletableFuture<String> errors) {
    /** Fails with kubectl's first error, or else the last line of its standard error. */
    public String output() throws CommandException {
      if (process.onExit().join().exitValue() != 0) {
        List<String> lines = errors.join().strip().lines().toList();
        throw new CommandException(
            lines.stream()
                .filter(line -> line.matches("[Ee]rror.*"))
                .findFirst()
                .orElse(lines.isEmpty() ? "kubectl failed" : lines.getLast()));
      }
      return out.join().strip();
    }
  }

  private static CompletableFuture<String> read(InputStream stream) {
    return CompletableFuture.supplyAsync(
        () -> {
          try (stream) {
            return new String(stream.readAllBytes(), UTF_8);
          } catch (IOException e) {
            throw new UncheckedIOException(e);
          }
        },
        task -> Thread.ofPlatform().daemon().start(task));
  }
}
