package io.pcc.cli.leader;

import io.pcc.crds.Names;
import io.pcc.mount.CommandException;
import java.security.Provider;
import java.util.Locale;
import java.util.Optional;
import picocli.CommandLine.Mixin;
import picocli.CommandLine.Option;
import picocli.CommandLine.ScopeType;

/**
 * Finds the leader, and gets a token for it. The caller's RBAC permissions decide whether the token
 * is issued.
 */
public final class Connector {
  private static final String DEFAULT_NAMESPACE = "pcc-system";

  @Mixin private Kubectl kubectl = new Kubectl();

  @Option(
      names = "--pcc-namespace",
      paramLabel = "NAME",
      scope = ScopeType.INHERIT,
      description =
          "Where PCC is installed. Default: $PCC_NAMESPACE, or else pcc-system, or else it is looked up.")
  private String given = System.getenv().getOrDefault("PCC_NAMESPACE", "");

  /** The caller lacks an RBAC role, which is not a fault of the cluster. */
  public static final class ForbiddenException extends CommandException {
    ForbiddenException(String message) {
      super(message);
    }
  }

  /**
   * Unless a provider has this name, Netty loads Bouncy Castle's, which takes a third of a second.
   * The JDK's provider does the TLS either way.
   */
  private static final class NoBouncyCastle extends Provider {
    NoBouncyCastle() {
      super("BC", "0", "no algorithms");
    }
  }

  public Kubectl kubectl() {
    return kubectl;
  }

  public LeaderClient asViewer() throws CommandException {
    return connect(Names.VIEWER);
  }

  public LeaderClient asAdminIf(boolean admin) throws CommandException {
    return connect(admin ? Names.ADMIN : Names.VIEWER);
  }

  private LeaderClient connect(String role) throws CommandException {
    java.security.Security.addProvider(new NoBouncyCastle());
    try {
      return connect(role, given.isEmpty() ? DEFAULT_NAMESPACE : given);
    } catch (CommandException e) {
      boolean mayBeElsewhere =
          given.isEmpty()
              && (e instanceof ForbiddenException
                  || String.valueOf(e.getMessage()).contains("NotFound"));
      return connect(
          role,
          (mayBeElsewhere ? discoverNamespace() : Optional.<String>empty()).orElseThrow(() -> e));
    }
  }

  private LeaderClient connect(String role, String namespace) throws CommandException {
    String namespaceFlag = "--namespace=" + namespace;
    Kubectl.Invocation records =
        kubectl.request(
            "get",
            namespaceFlag,
            "lease/" + Names.LEADER,
            "configmap/" + Names.TRUST,
            "-o=jsonpath={.items[*].spec.holderIdentity}|{.items[*].data.ca\\.crt}");
    Kubectl.Invocation token =
        kubectl.request(
            "create",
            "token",
            namespaceFlag,
            role,
            "--audience=" + Names.ADMIN_AUDIENCE,
            "--duration=10m");
    Thread.ofPlatform().daemon().start(LeaderClient::preload);
    try {
      String[] found = records.output().split("\\|", 2);
      if (!found[0].contains("@")) {
        throw new CommandException(
            "the operator has no leader; see kubectl -n " + namespace + " get pods");
      }
      Tunnel tunnel = new Tunnel(kubectl, namespace, found[0].substring(0, found[0].indexOf('@')));
      try {
        String bearer = token.output();
        return new LeaderClient(tunnel.await(), found[1], bearer, tunnel::close);
      } catch (CommandException e) {
        tunnel.close();
        throw e;
      }
    } catch (CommandException e) {
      String cause = String.valueOf(e.getMessage());
      if (cause.toLowerCase(Locale.ROOT).contains("forbidden")) {
        throw new ForbiddenException(
            "this needs the Role " + role + " of PCC's namespace, " + namespace + ": " + cause);
      }
      throw cause.contains("NotFound")
          ? new CommandException(
              "PCC is not running in the namespace "
                  + namespace
                  + " (see --pcc-namespace): "
                  + cause)
          : e;
    }
  }

  /** Not every caller is authorized for this lookup. */
  private Optional<String> discoverNamespace() {
    try {
      return Optional.of(
              kubectl
                  .request(
                      "get",
                      "mutatingwebhookconfiguration/pcc",
                      "-o=jsonpath={.webhooks[0].clientConfig.service.namespace}")
                  .output())
          .filter(found -> !found.equals(DEFAULT_NAMESPACE));
    } catch (CommandException e) {
      return Optional.empty();
    }
  }
}
