package io.pcc.crds;

import java.util.List;

/** The names that the operator, the agents, the chart and users share. */
public final class Names {
  /** The API group, the CSI driver, and the audience of an agent's token. */
  public static final String PCC = "pcc.io";

  public static final String VERSION = "v1alpha1";
  public static final String API_VERSION = PCC + "/" + VERSION;
  public static final String CACHE_ANNOTATION = "pcc.io/cache";
  public static final String ATTACH_ANNOTATION = "pcc.io/attach";
  public static final String ON_EXIT_ANNOTATION = "pcc.io/on-exit";
  public static final String WARMUP_ANNOTATION = "pcc.io/warmup";

  /** The audience of the tokens of {@code kubectl pcc}, and their two service accounts. */
  public static final String ADMIN_AUDIENCE = "pcc.io/admin";

  public static final String VIEWER = "pcc-viewer";
  public static final String ADMIN = "pcc-admin";

  /** The attribute of a CSI volume that names its backend. */
  public static final String BACKEND_ATTRIBUTE = "backend";

  /** A Lease, whose holder is {@code POD@ADDRESS}. */
  public static final String LEADER = "pcc-leader";

  /** A ConfigMap with the CA certificates. */
  public static final String TRUST = "pcc-trust";

  public static final int FLEET_PORT = 7419;

  /** A regular expression for the name of a Node, or of a PCC resource. */
  public static final String OBJECT_NAME = "[a-z0-9]([-.a-z0-9]{0,251}[a-z0-9])?";

  private Names() {}

  /** Whether a list of allowed namespaces includes the namespace. */
  public static boolean allows(List<String> allowed, String namespace) {
    return allowed.contains("*") || allowed.contains(namespace);
  }

  public static String notAllowed(String namespace, String backend) {
    return "namespace "
        + InvalidInputException.quote(namespace)
        + " is not in the allowedNamespaces of PccBackend "
        + backend;
  }

  public static String unknownBackend(String backend) {
    return "there is no PccBackend " + InvalidInputException.quote(backend);
  }
}
