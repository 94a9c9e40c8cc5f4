/**
 * The agent on a Kubernetes node. Only this package depends on Quarkus, and it wires the others
 * together.
 */
@NullMarked
package io.pcc.daemon;

import org.jspecify.annotations.NullMarked;
