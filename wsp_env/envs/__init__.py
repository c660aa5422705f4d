"""The four tasks as Gymnasium environments, single and vector."""
