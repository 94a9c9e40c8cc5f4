/**
 * The agent on a Kubernetes node. This package alone knows Quarkus, and puts the others together.
 */
@NullMarked
package io.pcc.daemon;

import org.jspecify.annotations.NullMarked;
