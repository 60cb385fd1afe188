import { Component, type ReactNode } from "react";

/** Keeps a fault in one part, such as a map with no WebGL, from blanking the rest. */
export class Boundary extends Component<{ what: string; children: ReactNode }, { error: Error | null }> {
  override state: { error: Error | null } = { error: null };

  static getDerivedStateFromError(error: Error): { error: Error } {
    return { error };
  }

  override render(): ReactNode {
    const { error } = this.state;
    if (!error) return this.props.children;
    return (
      <p className="empty" role="alert">
        {this.props.what} could not be shown: {error.message}
      </p>
    );
  }
}
