# conda env create -f environment.yml
name: opfcore
channels:
  - conda-forge
  - bioconda
  - nodefaults
dependencies:
  - python>=3.11
  - clarabel>=0.9
  - cryptography>=41
  - cvxpy>=1.6
  - dask-core>=2024.8
  - dask-jobqueue>=0.9
  - distributed>=2024.8
  - h5netcdf>=1.1
  - h5py>=3.8
  - highspy>=1.7.2
  - jinja2>=3.0
  - llvmlite>=0.42,<0.51
  - matplotlib-base>=3.8
  - numba>=0.59,<0.69
  - numpy>=1.26
  - pandas>=2.2
  - piqp>=0.6
  - plotly>=5.24.1
  - psutil>=5.9.4
  - pyarrow>=15
  - pydantic>=2.10,<3
  - python-calamine>=0.3
  - pyyaml>=6.0.1
  - scipy>=1.12
  - snakemake-minimal>=9.15,<10
  - threadpoolctl>=3.1
  - tqdm>=4.64
  - python-tzdata>=2024.1
  - xarray>=2025.3.1
  - zarr>=3.0.8,<4
  - pip
  - pip:
      - --editable .
