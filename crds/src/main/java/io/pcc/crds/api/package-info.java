/**
 * The Kubernetes resources. The build generates the CRDs from these classes. A field with a default
 * is null only in an object that has not been through the API server.
 */
@NullMarked
package io.pcc.crds.api;

import org.jspecify.annotations.NullMarked;
